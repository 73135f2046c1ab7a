// What lies under the plan: the embedded outline and towns, street tiles if asked for, or a plain grid.

const SEA = "#dfe8ee";
const LAND = "#fbfaf7";
const BORDERS = { counties: ["#dedcd6", 0.7], states: ["#c9c7c1", 0.8], countries: ["#a3a29e", 0.9] };
const PIXELS_PER_TOWN = 26000;

class Atlas {
  constructor({ box, outline, towns }, projection) {
    this.box = box;
    this.outline = Object.fromEntries(
      Object.entries(outline).map(([kind, shape]) => [kind, projection.shape(shape)]),
    );
    this.towns = { ...towns, xy: projection.points(towns.xy) };
    this.corners = projection.project(box);
  }

  land(pen) {
    return pen.trace(this.outline.land.rings);
  }

  paint(pen) {
    const [left, bottom, right, top] = this.corners.map((value, i) => (i % 2 ? pen.y(value) : pen.x(value)));
    const known = new Path2D();
    known.rect(left, top, right - left, bottom - top);
    pen.fill(known, SEA);
    const land = this.land(pen);
    pen.fill(land, LAND);
    pen.stroke(land, "#bccad4", 0.8);
    for (const [kind, [colour, width]] of Object.entries(BORDERS)) {
      if (this.outline[kind]) pen.stroke(pen.trace(this.outline[kind].lines), colour, width);
    }
  }

  label(pen, taken) {
    const { xy, names, populations } = this.towns;
    const size = pen.screen.getSize();
    let room = (size.x * size.y) / PIXELS_PER_TOWN + 4;
    // Only the larger towns in view are tried, or hamlets would fill every empty corner.
    let tries = 5 * room;
    for (let town = 0; town < names.length && room > 0 && tries > 0; town++) {
      const [x, y] = [pen.x(xy[2 * town]), pen.y(xy[2 * town + 1])];
      if (!pen.screen.contains([x, y])) continue;
      tries--;
      if (overlapsAny(taken, x, y, x, y)) continue;
      const large = populations[town] >= 1e6;
      const offsets = [
        [5, 0],
        [-5, 0],
      ];
      const style = {
        size: large ? 11.5 : 10.5,
        weight: 400,
        colour: large ? "#45525e" : "#66727d",
        offsets,
        spacing: 16,
      };
      if (!pen.label(names[town], x, y, style, taken)) continue;
      pen.fill(circle(x, y, 1.6), style.colour);
      room--;
    }
  }
}

class Grid {
  land() {
    return null;
  }

  /** Each line's coordinate and pixel, for both axes. */
  lines(pen) {
    const step = roundStep(160 / pen.scale);
    const { min, max } = pen.bounds;
    const along = (low, high, origin) => {
      const first = Math.ceil((low + origin) / pen.scale / step);
      const count = Math.ceil((high - low) / pen.scale / step);
      return Array.from({ length: count }, (_, i) => (first + i) * step);
    };
    return {
      xs: along(min.x, max.x, pen.origin.x).map((x) => [x, pen.x(x)]),
      ys: along(min.y, max.y, pen.origin.y).map((y) => [-y, pen.y(y)]),
    };
  }

  paint(pen) {
    const { xs, ys } = this.lines(pen);
    const { min, max } = pen.bounds;
    const path = new Path2D();
    for (const [, x] of xs) path.rect(x, min.y, 0, max.y - min.y);
    for (const [, y] of ys) path.rect(min.x, y, max.x - min.x, 0);
    pen.stroke(path, "#e2e1dc", 1);
  }

  label(pen, taken) {
    const { xs, ys } = this.lines(pen);
    const style = { size: 10.5, weight: 400, colour: "#66727d", offsets: [[4, 4]], spacing: 2 };
    const text = (value) => (value + 0).toLocaleString("en-US", { maximumSignificantDigits: 12 });
    for (const [value, x] of xs) pen.label(text(value), x, pen.screen.min.y, style, taken);
    for (const [value, y] of ys) pen.label(text(value), pen.screen.min.x, y, style, taken);
  }
}

/** Tiles cover the outline as they arrive, so it shows wherever they fail. */
function streetTiles(source, onChange) {
  const layer = L.tileLayer(source.url, { maxNativeZoom: 19, ...source, maxZoom: 24, className: "gf-tiles" });
  let loaded = 0;
  let failed = 0;
  layer.on("loading", () => (loaded = failed = 0));
  layer.on("tileload", () => loaded++);
  layer.on("tileerror", () => failed++);
  layer.on("load", () => onChange(loaded >= failed));
  return layer;
}
