// Elements and numbers. Strings only ever become text nodes, so a user's text cannot turn into markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== null && value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Makes a node's content look like another's, changing as little as it can. Listeners stay the old ones. */
function morph(node, model) {
  const [own, wanted] = [[...node.childNodes], [...model.childNodes]];
  if (own.length !== wanted.length || own.some((child, i) => child.nodeName !== wanted[i].nodeName))
    return node.replaceChildren(...wanted);
  own.forEach((child, i) => {
    if (child.isEqualNode(wanted[i])) return;
    if (child.nodeType === Node.TEXT_NODE) return void (child.data = wanted[i].data);
    for (const { name } of [...child.attributes])
      if (!wanted[i].hasAttribute(name)) child.removeAttribute(name);
    for (const { name, value } of wanted[i].attributes)
      if (child.getAttribute(name) !== value) child.setAttribute(name, value);
    morph(child, wanted[i]);
  });
}

/** Text that may run right to left without reordering what stands beside it. */
const typed = (text) => html("bdi", {}, text);

const pairList = (pairs) =>
  html(
    "dl",
    { class: "gf-pairs" },
    pairs.map(([name, value]) => [html("dt", {}, typed(name)), html("dd", {}, typed(value))]),
  );

function tableRow(cells, tag = "td") {
  return html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
}

function table(kind, headings, rows) {
  const head = html("thead", {}, tableRow(headings, "th"));
  return html("table", { class: kind }, head, html("tbody", {}, rows));
}

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const THREE_DIGITS = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

function amount(value) {
  if (value === null) return "–";
  return (Math.abs(value) >= 100 ? WHOLE : THREE_DIGITS).format(value);
}

const withUnit = (value, unit) => (unit && value !== null ? `${amount(value)} ${unit}` : amount(value));

/** A rule's limit, which must not be rounded. */
const exactly = (value, unit) =>
  `${value?.toLocaleString("en-US", { maximumSignificantDigits: 10 })} ${unit}`.trim();

/** Never rounds to all or nothing what is not. */
function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return share > 0.995 && share < 1 - 1e-9 ? ">99%" : `${Math.round(100 * share)}%`;
}

/** The largest of 1, 2 or 5 times a power of ten that is at most `most`. */
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((factor) => factor * power <= most * (1 + 1e-9));
}

function inkOn(colour) {
  const [red, green, blue] = [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
  return 0.299 * red + 0.587 * green + 0.114 * blue > 145 ? "#14202b" : "#fff";
}
