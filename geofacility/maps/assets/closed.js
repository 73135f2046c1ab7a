// The existing facilities that a plan closes: on the map, and in the panel.

const CLOSED_FRAME = "M-7 -7h14v14h-14z";
const CLOSED_CROSS = "M-4 -4l8 8m0-8l-8 8";
const CLOSED_INK = "#66727d";

class ClosedSites {
  constructor(projection) {
    this.projection = projection;
    this.spots = [];
  }

  /** A site steps aside where the marker of a new facility would hide it. */
  paint(pen, { view }) {
    const placed = (facilities) =>
      facilities
        .filter(({ xy }) => xy)
        .map((facility) => {
          const [east, south] = [this.projection.x(facility.xy[0]), this.projection.y(facility.xy[1])];
          return { facility, east, south, x: pen.x(east), y: pen.y(south) };
        });
    const markers = placed(view.facilities);
    this.spots = placed(view.closed).map((spot) => {
      const shift = markers.some(({ x, y }) => Math.hypot(x - spot.x, y - spot.y) < 14) ? 19 : 0;
      const [x, y] = [spot.x - shift, spot.y - shift];
      const [frame, cross] = [CLOSED_FRAME, CLOSED_CROSS].map((outline) => {
        const path = new Path2D();
        path.addPath(new Path2D(outline), new DOMMatrix([1.3, 0, 0, 1.3, x, y]));
        return path;
      });
      pen.stroke(frame, "#fff", 5);
      pen.fill(frame, "#fff");
      pen.stroke(frame, CLOSED_INK, 2);
      pen.stroke(cross, ALARM, 2.4);
      return { ...spot, x, y, shift };
    });
  }

  reserve(taken) {
    for (const { x, y } of this.spots) taken.push(L.bounds([x - 11, y - 11], [x + 11, y + 11]));
  }

  label(pen, taken) {
    const seen = this.spots.filter(({ x, y }) => pen.screen.contains([x, y]));
    const offsets = [
      [14, 0],
      [-14, 0],
      [0, 14],
      [0, -14],
    ];
    const style = { size: 12, weight: 650, colour: CLOSED_INK, spacing: 1, offsets };
    if (seen.length > MOST_NAMED_IN_VIEW) return;
    for (const { facility, x, y } of seen) pen.label(facility.name, x, y, style, taken);
  }

  describeAt(x, y, scale) {
    const spot = this.spots.find(
      ({ east, south, shift }) => Math.hypot((x - east) * scale + shift, (y - south) * scale + shift) <= 12,
    );
    if (!spot) return null;
    return [
      html("strong", {}, typed(spot.facility.name)),
      html("span", { class: "gf-kind" }, "Closes. Today it has:"),
      pairList(spot.facility.details),
    ];
  }
}

function closedTable(closed, { loadName }) {
  const line = (tag, ...cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  return html(
    "table",
    { class: "gf-comparison gf-closed" },
    html("thead", {}, line("th", "Name", [typed(loadName), " today"])),
    html(
      "tbody",
      {},
      closed.map(({ name, load }) => line("td", typed(name), amount(load))),
    ),
  );
}
