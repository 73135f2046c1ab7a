// Decodes the data once into Leaflet's pixels at zoom 0, after which drawing only scales and shifts.

const RADIANS = Math.PI / 180;

class Projection {
  constructor(scene) {
    this.geographic = scene.geographic;
    this.lattice = scene.lattice;
  }

  x(east) {
    return this.geographic ? 128 + (east * 256) / 360 : east;
  }

  y(north) {
    if (!this.geographic) return -north;
    const latitude = Math.max(-85.0511, Math.min(85.0511, north)) * RADIANS;
    return 128 - (128 / Math.PI) * Math.atanh(Math.sin(latitude));
  }

  place([east, north]) {
    return [this.x(east), this.y(north)];
  }

  /** The coordinates as they were written: x, y, x, y, ... */
  coordinates(steps) {
    const { x, y, step } = this.lattice;
    return Float64Array.from(steps, (count, i) => (i % 2 ? y : x) + count * step);
  }

  project(coordinates) {
    return coordinates.map((value, i) => (i % 2 ? this.y(value) : this.x(value)));
  }

  points(steps) {
    return this.project(this.coordinates(steps));
  }

  path(moves) {
    const steps = Float64Array.from(moves);
    for (let i = 2; i < steps.length; i++) steps[i] += steps[i - 2];
    return boxed(this.points(steps));
  }

  shape(shape) {
    if (!shape) return null;
    const paths = (list) => (list ?? []).map((moves) => this.path(moves));
    return { rings: paths(shape.rings), lines: paths(shape.lines) };
  }
}

function boxed(xy) {
  const path = { xy, left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (let i = 0; i < xy.length; i += 2) {
    path.left = Math.min(path.left, xy[i]);
    path.right = Math.max(path.right, xy[i]);
    path.top = Math.min(path.top, xy[i + 1]);
    path.bottom = Math.max(path.bottom, xy[i + 1]);
  }
  return path;
}

function contains(shape, x, y) {
  let inside = false;
  for (const { xy, left, top, right, bottom } of shape.rings) {
    if (x < left || x > right || y < top || y > bottom) continue;
    for (let i = 2; i < xy.length; i += 2) {
      const [x0, y0, x1, y1] = [xy[i - 2], xy[i - 1], xy[i], xy[i + 1]];
      if (y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0)) inside = !inside;
    }
  }
  return inside;
}

/** The line between two places, in pixels. One over the edge of the world is drawn at both edges. */
function wayBetween(pen, projection, start, end, isGreatCircle) {
  const way = isGreatCircle ? greatCircle(...start, ...end) : [...start, ...end];
  const path = new Path2D();
  for (const shift of new Set([0, Math.round(end[0] - way.at(-2))])) {
    for (let i = 0; i < way.length; i += 2)
      path[i ? "lineTo" : "moveTo"](pen.x(projection.x(way[i] + shift)), pen.y(projection.y(way[i + 1])));
  }
  return path;
}

/** Longitudes and latitudes along the shortest way. Longitude runs on past 180 degrees without a jump. */
function greatCircle(lon0, lat0, lon1, lat1) {
  const turn = ((lon1 - lon0 + 540) % 360) - 180;
  const pieces = Math.min(32, Math.ceil(Math.abs(turn) / 1.5));
  const [cos0, cos1] = [Math.cos(lat0 * RADIANS), Math.cos(lat1 * RADIANS)];
  const way = [lon0, lat0];
  for (let piece = 1; piece < pieces; piece++) {
    const t = piece / pieces;
    const x = (1 - t) * cos0 + t * cos1 * Math.cos(turn * RADIANS);
    const y = t * cos1 * Math.sin(turn * RADIANS);
    const z = (1 - t) * Math.sin(lat0 * RADIANS) + t * Math.sin(lat1 * RADIANS);
    way.push(lon0 + Math.atan2(y, x) / RADIANS, Math.atan2(z, Math.hypot(x, y)) / RADIANS);
  }
  way.push(lon0 + turn, lat1);
  return way;
}
