// The panel's two charts: demand within each distance, and distance against the number of facilities.

const CHART = { width: 340, left: 40, right: 12, top: 10, bottom: 22 };

/** Axes with grid lines. `x` and `y` turn values into the chart's coordinates, and `valueAt` a pointer into x. */
function axes({ height, xRange: [x0, x1], xTicks, yMost, yTicks, yText, label }) {
  const { width, left, right, top, bottom } = CHART;
  const x = (value) => left + ((value - x0) / (x1 - x0 || 1)) * (width - left - right);
  const y = (value) => height - bottom - (value / yMost) * (height - top - bottom);
  const node = svg(
    "svg",
    { class: "gf-chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    yTicks.map((tick) => [
      svg("line", {
        class: tick ? "gf-rule" : "gf-axis",
        x1: left,
        x2: width - right,
        y1: y(tick),
        y2: y(tick),
      }),
      svg("text", { x: left - 6, y: y(tick) + 3.5, "text-anchor": "end" }, yText(tick)),
    ]),
    xTicks.map((tick) => svg("text", { x: x(tick), y: height - 6, "text-anchor": "middle" }, tickText(tick))),
  );
  const valueAt = (event) => {
    const box = node.getBoundingClientRect();
    const share = (((event.clientX - box.left) * width) / box.width - left) / (width - left - right);
    return x0 + Math.max(0, Math.min(1, share)) * (x1 - x0);
  };
  const line = (xs, ys) =>
    xs.map((value, i) => `${i ? "L" : "M"}${tenths(x(value))} ${tenths(y(ys[i]))}`).join("");
  return { node, x, y, valueAt, line };
}

/** Fine enough to draw, and far quicker to write and parse than all of a number's digits. */
const tenths = (value) => Math.round(10 * value) / 10;

const tickText = (value) => (value >= 1e4 ? COMPACT.format(value) : amount(value));

function ticks(most, count) {
  const step = roundStep(most / count);
  return Array.from({ length: Math.floor(most / step + 1e-9) + 1 }, (_, i) => i * step);
}

const chartKey = (entries) =>
  html(
    "p",
    { class: "gf-key" },
    entries.map(([kind, text]) => html("span", { class: kind }, text)),
  );

function shareChart({ curves, within }, unit) {
  const reaching = (curve, share) => curve.distances[curve.shares.findIndex((value) => value >= share)];
  const shareAt = (curve, distance) =>
    curve.shares[curve.distances.findLastIndex((value) => value <= distance)] ?? 0;
  // A few remote rows would squeeze the whole curve against the axis.
  const ends = curves.map((curve) =>
    Math.min(curve.distances.at(-1), 1.3 * reaching(curve, 0.99) || Infinity),
  );
  const most = Math.max(...ends, 1.1 * (within ?? 0)) || 1;
  const { node, x, y, valueAt } = axes({
    height: 140,
    xRange: [0, most],
    xTicks: ticks(most, 3),
    yMost: 1,
    yTicks: [0, 0.5, 1],
    yText: percent,
    label: "Share of demand within each distance",
  });
  curves.forEach((curve, i) => {
    const steps = curve.distances
      .filter((distance) => distance <= most)
      .map((distance, step) => `H${tenths(x(distance))}V${tenths(y(curve.shares[step]))}`);
    const stairs = `M${x(0)} ${y(0)}${steps.join("")}H${x(most)}`;
    if (!i) node.append(svg("path", { class: "gf-area", d: `${stairs}V${y(0)}z` }));
    node.append(svg("path", { class: i ? "gf-second" : "gf-first", d: stairs }));
  });
  const guide = svg("line", { class: "gf-guide", y1: y(0), y2: y(1) });
  const dot = svg("circle", { class: "gf-now", r: 4 });
  const reading = html("p", { class: "gf-reading" });
  const read = (distance) => {
    const share = shareAt(curves[0], distance);
    fill(guide, { x1: x(distance), x2: x(distance) }, []);
    fill(dot, { cx: x(distance), cy: y(share) }, []);
    const before = curves
      .slice(1)
      .map((curve) => ` (${curve.label.toLowerCase()}: ${percent(shareAt(curve, distance))})`);
    reading.replaceChildren(
      html("b", {}, percent(share)),
      " of demand is within ",
      html("b", {}, distance === within ? exactly(within, unit) : withUnit(distance, unit)),
      ...before,
    );
  };
  const rest = () => read(within ?? reaching(curves[0], 0.9) ?? most);
  fill(node, { onpointermove: (event) => read(valueAt(event)), onpointerleave: rest }, [guide, dot]);
  rest();
  return [
    reading,
    node,
    curves.length > 1 && chartKey(curves.map((curve, i) => [i ? "gf-second" : "gf-first", curve.label])),
  ];
}

function pickOnClick(node, ks, valueAt, onPick) {
  node.addEventListener("click", (event) => {
    const gaps = ks.map((k) => Math.abs(k - valueAt(event)));
    onPick(gaps.indexOf(Math.min(...gaps)));
  });
}

function sweepChart(steps, current, unit, onPick) {
  const ks = steps.map((step) => step.k);
  const series = {
    "gf-second": steps.map((step) => step.max_distance),
    "gf-first": steps.map((step) => step.mean_distance),
  };
  // The worst distance is often many times the mean, and would flatten it.
  if (Math.max(...series["gf-second"]) > 2.2 * Math.max(...series["gf-first"])) delete series["gf-second"];
  const yMost = 1.05 * Math.max(...Object.values(series).flat()) || 1;
  const { node, x, y, valueAt, line } = axes({
    height: 130,
    xRange: [ks[0], ks.at(-1)],
    xTicks: ks.filter((_, i) => i % Math.ceil(ks.length / 15) === 0),
    yMost,
    yTicks: ticks(yMost, 2),
    yText: tickText,
    label: "Distance against the number of new facilities",
  });
  node.append(
    svg("line", { class: "gf-guide", x1: x(ks[current]), x2: x(ks[current]), y1: y(0), y2: y(yMost) }),
  );
  for (const [kind, values] of Object.entries(series)) {
    node.append(svg("path", { class: kind, d: line(ks, values) }));
    if (ks.length <= 30)
      node.append(
        ...ks.map((k, i) => svg("circle", { class: `${kind} gf-point`, cx: x(k), cy: y(values[i]), r: 2 })),
      );
  }
  node.append(
    svg("circle", { class: "gf-now", cx: x(ks[current]), cy: y(steps[current].mean_distance), r: 4.5 }),
  );
  pickOnClick(node, ks, valueAt, onPick);
  const names = { "gf-first": "Mean distance", "gf-second": "Worst distance" };
  return [
    chartKey(
      Object.keys(series)
        .reverse()
        .map((kind) => [kind, unit ? `${names[kind]}, ${unit}` : names[kind]]),
    ),
    node,
  ];
}
