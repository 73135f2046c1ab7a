// The existing facilities that a plan closes: on the map, and in the panel.

const CLOSED_FRAME = "M-7 -7h14v14h-14z";
const CLOSED_CROSS = "M-4 -4l8 8m0-8l-8 8";
const CLOSED_INK = "#66727d";

class ClosedSites extends SiteIcons {
  constructor(projection) {
    super(projection, [-19, -19], CLOSED_INK);
  }

  paint(pen, { view, facilities }) {
    const placed = view.closed.filter(({ xy }) => xy);
    this.arrange(pen, placed, facilities.spots);
    for (const spot of this.spots) {
      const frame = this.pathAt(spot, CLOSED_FRAME);
      pen.stroke(frame, "#fff", 5);
      pen.fill(frame, "#fff");
      pen.stroke(frame, CLOSED_INK, 2);
      pen.stroke(this.pathAt(spot, CLOSED_CROSS), ALARM, 2.4);
    }
  }

  describeAt(x, y, scale) {
    const site = this.siteAt(x, y, scale);
    if (!site) return null;
    return [
      html("strong", {}, typed(site.name)),
      html("span", { class: "gf-kind" }, "Closes. Today it has:"),
      pairList(site.details),
    ];
  }
}

function closedTable(closed, { loadName }) {
  const rows = closed.map(({ name, load }) => tableRow([typed(name), amount(load)]));
  return table("gf-comparison gf-closed", ["Name", [typed(loadName), " today"]], rows);
}
