// The objective at each iteration of the paper's method.

function convergenceChart({ caption, iterations, objectives }) {
  const [least, most, last] = [Math.min(...objectives), Math.max(...objectives), iterations.length - 1];
  const span = most - least || Math.abs(most) || 1;
  const step = roundStep(span / 2);
  const base = Math.floor(least / step) * step;
  const yMost = least + 1.05 * span - base;
  // Enough digits to tell one grid line from the next.
  const digits = 2 + Math.floor(Math.log10(Math.max(Math.abs(base), Math.abs(most), step) / step));
  const format = (notation, maximumSignificantDigits) =>
    new Intl.NumberFormat("en-US", { notation, maximumSignificantDigits }).format;
  const short = format("compact", Math.min(digits, 7));
  const long = format(Math.abs(least) >= 1e7 ? "compact" : "standard", 7);
  const xs = iterations.map(Math.log1p);
  const ys = objectives.map((objective) => objective - base);
  const height = 130;
  const { node, x, y, valueAt, line } = axes({
    height,
    xRange: [0, xs[last]],
    xTicks: [],
    yMost,
    yTicks: ticks(yMost, yMost / step),
    yText: (tick) => short(base + tick),
    label: "The objective at each iteration",
  });
  const marks = [0, 1, 10, 100, 1e3, 1e4, 1e5].filter((iteration) => iteration <= iterations[last]);
  const dot = svg("circle", { class: "gf-now", r: 4 });
  const reading = html("p", { class: "gf-reading" });
  const read = (i) => {
    fill(dot, { cx: x(xs[i]), cy: y(ys[i]) }, []);
    const when = iterations[i] ? ` at iteration ${amount(iterations[i])}` : " at the start";
    reading.replaceChildren("Objective ", html("b", {}, long(objectives[i])), when);
  };
  const onpointermove = (event) => {
    const gaps = xs.map((value) => Math.abs(value - valueAt(event)));
    read(gaps.indexOf(Math.min(...gaps)));
  };
  fill(node, { onpointermove, onpointerleave: () => read(last) }, [
    marks.map((mark) =>
      svg("text", { x: x(Math.log1p(mark)), y: height - 6, "text-anchor": "middle" }, tickText(mark)),
    ),
    svg("path", { class: "gf-first", d: line(xs, ys) }),
    dot,
  ]);
  read(last);
  return html("div", { class: "gf-convergence" }, html("p", { class: "gf-reading" }, caption), node, reading);
}
