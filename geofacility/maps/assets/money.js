// A plan in money: suppliers and their flows on the map, and costs in the panel.

const FACTORY = "M-7 6V-2l4.5-3v3l4.5-3v3h1.5v-5H7V6z";
const COST_COLOURS = { Travel: "#0072b2", Inbound: "#33424f", Handling: "#e69f00", Opening: "#a9b3bc" };

class Suppliers {
  constructor({ suppliers, greatCircles }, projection) {
    Object.assign(this, { projection, greatCircles, names: suppliers.names });
    this.coordinates = projection.coordinates(suppliers.xy);
    this.xy = projection.project(this.coordinates);
    this.spots = [];
  }

  placeOf(supplier) {
    return [this.coordinates[2 * supplier], this.coordinates[2 * supplier + 1]];
  }

  paintFlows(pen, { view, selected }) {
    const heaviest = view.flows.reduce((most, flow) => Math.max(most, flow.weight), 0);
    for (const { supplier, facility, weight } of view.flows) {
      const end = view.facilities[facility].xy;
      if (!end) continue;
      const path = wayBetween(pen, this.projection, this.placeOf(supplier), end, this.greatCircles);
      const width = pen.symbolScale * (1 + (4 * weight) / heaviest);
      const alpha = selected === null || selected === facility ? 0.8 : 0.12;
      pen.stroke(path, "#fff", width + 2, alpha * 0.7);
      pen.stroke(path, COST_COLOURS.Inbound, width, alpha);
    }
  }

  /** A supplier steps aside where the marker of a facility would hide it. */
  paint(pen, { view }) {
    const markers = view.facilities
      .filter(({ xy }) => xy)
      .map(({ xy }) => [pen.x(this.projection.x(xy[0])), pen.y(this.projection.y(xy[1]))]);
    this.spots = this.names.map((_, supplier) => {
      const [x, y] = [pen.x(this.xy[2 * supplier]), pen.y(this.xy[2 * supplier + 1])];
      const shift = markers.some(([east, south]) => Math.hypot(east - x, south - y) < 14) ? 18 : 0;
      const icon = new Path2D();
      icon.addPath(new Path2D(FACTORY), new DOMMatrix([1.3, 0, 0, 1.3, x - shift, y + shift]));
      pen.stroke(icon, "#fff", 4);
      pen.fill(icon, INK);
      return { x: x - shift, y: y + shift, shift };
    });
  }

  reserve(taken) {
    for (const { x, y } of this.spots) taken.push(L.bounds([x - 10, y - 10], [x + 10, y + 10]));
  }

  label(pen, taken) {
    const seen = [...this.spots.entries()].filter(([, { x, y }]) => pen.screen.contains([x, y]));
    const offsets = [
      [0, 12],
      [-13, 0],
      [13, 0],
      [0, -12],
    ];
    const style = { size: 12, weight: 650, colour: COST_COLOURS.Inbound, spacing: 1, offsets };
    if (seen.length > MOST_NAMED_IN_VIEW) return;
    for (const [supplier, { x, y }] of seen) pen.label(this.names[supplier], x, y, style, taken);
  }

  describeAt(x, y, scale, { flows }) {
    const supplier = this.spots.findIndex(({ shift }, at) => {
      const [east, south] = [(x - this.xy[2 * at]) * scale, (y - this.xy[2 * at + 1]) * scale];
      return Math.hypot(east + shift, south - shift) <= 11;
    });
    if (supplier < 0) return null;
    const own = flows.filter((flow) => flow.supplier === supplier);
    return [
      html("strong", {}, typed(this.names[supplier])),
      html("span", { class: "gf-kind" }, "Supplier"),
      pairList([
        ["Facilities supplied", amount(own.length)],
        ["Weight sent", amount(sum(own.map((flow) => flow.weight)))],
      ]),
    ];
  }
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const totalCost = ({ costs }) => sum(costs.map(([, cost]) => cost));
const costSwatch = (kind) => html("i", { class: "gf-swatch", style: `background:${COST_COLOURS[kind]}` });

/** The step of a sweep in money that costs least. */
function cheapest(steps) {
  const totals = steps.map(totalCost);
  return totals.indexOf(Math.min(...totals));
}

function costTable(view) {
  const total = totalCost(view);
  const row = (label, cost, share) =>
    html("tr", {}, html("td", {}, label), html("td", {}, amount(cost)), html("td", {}, share));
  const parts = view.costs.map(([kind, cost]) =>
    html("i", { style: `flex:${Math.max(0, cost / total || 0)};background:${COST_COLOURS[kind]}` }),
  );
  const rows = view.costs.map(([kind, cost]) =>
    row([costSwatch(kind), kind], cost, total > 0 && percent(cost / total)),
  );
  return [
    html("div", { class: "gf-stack", "aria-hidden": true }, parts),
    html("table", { class: "gf-costs" }, html("tbody", {}, rows, row("Total", total))),
  ];
}

/** A bar for each plan of a sweep, with its costs stacked, and a mark over the cheapest. */
function costChart(steps, current, onPick) {
  const ks = steps.map((step) => step.k);
  const gap = Math.min(...ks.slice(1).map((k, i) => k - ks[i]));
  const yMost = 1.2 * Math.max(...steps.map(totalCost)) || 1;
  const { node, x, y, valueAt } = axes({
    height: 150,
    xRange: [ks[0] - gap / 2, ks.at(-1) + gap / 2],
    xTicks: ks.filter((_, i) => i % Math.ceil(ks.length / 15) === 0),
    yMost,
    yTicks: ticks(yMost, 2),
    yText: tickText,
    label: "Costs against the number of new facilities",
  });
  const width = Math.min(36, 0.8 * (x(gap) - x(0)));
  steps.forEach(({ k, costs }, index) => {
    let top = 0;
    const pieces = costs.map(([kind, cost]) => {
      const size = Math.max(cost, 0);
      top += size;
      const box = { x: x(k) - width / 2, y: y(top), width, height: y(0) - y(size) };
      return svg("rect", { ...box, fill: COST_COLOURS[kind] });
    });
    node.append(svg("g", { class: "gf-cost-bar", opacity: index === current ? 1 : 0.5 }, pieces));
  });
  const best = steps[cheapest(steps)];
  const mark = `M${x(best.k)} ${y(Math.max(totalCost(best), 0)) - 3}l-5 -8h10z`;
  node.append(svg("path", { class: "gf-cheapest", d: mark }));
  pickOnClick(node, ks, valueAt, onPick);
  const kinds = best.costs.map(([kind]) => html("b", {}, costSwatch(kind), kind));
  const reading = ["▼ Cheapest: ", html("b", {}, `k = ${best.k}`), `, at ${amount(totalCost(best))}`];
  return [html("p", { class: "gf-reading" }, reading), node, html("p", { class: "gf-key" }, kinds)];
}
