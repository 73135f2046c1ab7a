// Catchments, service circles, and the land where facilities may or may not stand.

const PERMITTED = "#2f7d4f";

/** Over water the tint is fainter, which keeps the coast legible. */
function paintCatchments(pen, state, land, strength) {
  const traced = state.view.catchments.map((shape) => pen.trace(shape.rings));
  const paint = (share, edgeShare) =>
    traced.forEach((path, label) => {
      const colour = state.colourOf(label);
      const chosen = label === state.selected;
      pen.fill(path, colour, share * strength * (chosen ? 0.22 : 0.15));
      pen.stroke(path, colour, chosen ? 2 : 1, edgeShare * (chosen ? 1 : 0.6));
    });
  if (!land) return paint(1, 1);
  paint(0.22, 0.45);
  pen.context.save();
  pen.context.clip(land);
  paint(0.75, 0.55);
  pen.context.restore();
}

function paintReaches(pen, state) {
  state.view.reaches.forEach((shape, label) => {
    const path = pen.trace(shape.rings);
    pen.fill(path, state.colourOf(label), 0.06);
    pen.stroke(path, state.colourOf(label), 1.4, 0.95, [5, 4]);
  });
}

function paintAllowed(pen, area) {
  const rings = pen.trace(area.rings);
  pen.fill(rings, hatching(pen, PERMITTED, "M3 3h1.4v1.4H3z"), 0.45);
  pen.stroke(rings, PERMITTED, 1.2, 0.8);
  pen.stroke(pen.trace(area.lines), PERMITTED, 2, 0.8);
}

function paintForbidden(pen, area) {
  const rings = pen.trace(area.rings);
  pen.fill(rings, hatching(pen, ALARM, "M0 7L7 0H8L0 8zM8 7V8H7z"), 0.55);
  pen.stroke(rings, ALARM, 1, 0.6);
}

function hatching(pen, colour, outline) {
  const tile = html("canvas", { width: 8, height: 8 });
  const context = tile.getContext("2d");
  context.fillStyle = colour;
  context.fill(new Path2D(outline));
  return pen.context.createPattern(tile, "repeat");
}
