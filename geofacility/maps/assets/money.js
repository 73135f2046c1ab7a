// A plan in money: suppliers and their flows on the map, and costs in the panel.

const FACTORY = "M-7 6V-2l4.5-3v3l4.5-3v3h1.5v-5H7V6z";
const COST_COLOURS = { Travel: "#0072b2", Inbound: "#33424f", Handling: "#e69f00", Opening: "#a9b3bc" };

class Suppliers extends SiteIcons {
  constructor({ suppliers, greatCircles }, projection) {
    super(projection, [-18, 18], COST_COLOURS.Inbound);
    const xy = projection.coordinates(suppliers.xy);
    this.sites = suppliers.names.map((name, i) => ({ name, xy: [xy[2 * i], xy[2 * i + 1]] }));
    this.greatCircles = greatCircles;
  }

  paintFlows(pen, { view, selected }) {
    const heaviest = view.flows.reduce((most, flow) => Math.max(most, flow.weight), 0);
    for (const { supplier, facility, weight } of view.flows) {
      const end = view.facilities[facility].xy;
      if (!end) continue;
      const path = wayBetween(pen, this.projection, this.sites[supplier].xy, end, this.greatCircles);
      const width = pen.symbolScale * (1 + (4 * weight) / heaviest);
      const alpha = selected === null || selected === facility ? 0.8 : 0.12;
      pen.stroke(path, "#fff", width + 2, alpha * 0.7);
      pen.stroke(path, COST_COLOURS.Inbound, width, alpha);
    }
  }

  paint(pen, { facilities }) {
    this.arrange(pen, this.sites, facilities.spots);
    for (const spot of this.spots) {
      const icon = this.pathAt(spot, FACTORY);
      pen.stroke(icon, "#fff", 4);
      pen.fill(icon, INK);
    }
  }

  describeAt(x, y, scale, { flows }) {
    const site = this.siteAt(x, y, scale);
    if (!site) return null;
    const own = flows.filter((flow) => this.sites[flow.supplier] === site);
    return [
      html("strong", {}, typed(site.name)),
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
  const row = (label, cost, share) => tableRow([label, amount(cost), share]);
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
