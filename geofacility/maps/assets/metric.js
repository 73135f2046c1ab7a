// The plan's own distance, for a changed plan. A place is lifted to three numbers once, and measured often.

const WGS84 = { radius: 6378137, flattening: 1 / 298.257223563, halfMeridian: 20003931.459 };

/** Lambert's formula for geodesics, which is good to a few parts in a million. */
class GeodesicMetric {
  constructor({ perMetre }) {
    this.perMetre = perMetre;
    this.box = [-Infinity, -85, Infinity, 85];
    this.error = 0;
    this.relativeError = 3e-6;
  }

  /** The place on the unit sphere of reduced latitudes. */
  lift(east, north) {
    const reduced = Math.atan((1 - WGS84.flattening) * Math.tan(north * RADIANS));
    const ring = Math.cos(reduced);
    return [ring * Math.cos(east * RADIANS), ring * Math.sin(east * RADIANS), Math.sin(reduced)];
  }

  /** From the disc at `points[at]` to a place. It may be Infinity where it is surely over `limit`. */
  between(points, at, place, radius = 0, limit = Infinity) {
    const dx = place[0] - points[at];
    const dy = place[1] - points[at + 1];
    const dz = place[2] - points[at + 2];
    const sine2 = Math.min(1, (dx * dx + dy * dy + dz * dz) / 4);
    const polarDiameter = 2 * WGS84.radius * (1 - WGS84.flattening) * this.perMetre;
    if (sine2 * polarDiameter * polarDiameter > (limit + radius) * (limit + radius)) return Infinity;
    if (sine2 === 0) return 0;
    const angle = 2 * Math.asin(Math.sqrt(sine2));
    const sine = 2 * Math.sqrt(sine2 * (1 - sine2));
    const sum = place[2] + points[at + 2];
    const along =
      ((angle - sine) * sum * sum) / Math.max(1 - sine2, 1e-15) + ((angle + sine) * dz * dz) / sine2;
    const metres = WGS84.radius * (angle - (WGS84.flattening / 8) * along);
    // The formula overshoots near the antipode, where every geodesic runs over a pole.
    return Math.max(0, Math.min(metres, WGS84.halfMeridian) * this.perMetre - radius);
  }
}

/** A gauge in a projection, which comes as a Chebyshev series that holds inside `box`. */
class ProjectedMetric {
  constructor({ box, series, error, gauge }) {
    Object.assign(this, { box, series, relativeError: 1e-9 });
    this.gauge = gauge.vertices ? polygonGauge(gauge) : ellipseGauge(gauge);
    this.error =
      2 *
      error *
      Math.max(this.gauge(1, 1, 0), this.gauge(-1, 1, 0), this.gauge(1, -1, 0), this.gauge(-1, -1, 0));
  }

  lift(east, north) {
    const [west, south, right, top] = this.box;
    const [u, v] = [(2 * (east - west)) / (right - west) - 1, (2 * (north - south)) / (top - south) - 1];
    const axis = (rows) =>
      chebyshev(
        rows.map((row) => chebyshev(row, v)),
        u,
      );
    return [axis(this.series[0]), axis(this.series[1]), 0];
  }

  between(points, at, place, radius = 0) {
    return this.gauge(place[0] - points[at], place[1] - points[at + 1], radius);
  }
}

/** Clenshaw's recurrence. */
function chebyshev(coefficients, x) {
  let last = 0;
  let earlier = 0;
  for (let i = coefficients.length - 1; i > 0; i--) {
    const next = coefficients[i] + 2 * x * last - earlier;
    earlier = last;
    last = next;
  }
  return coefficients[0] + x * last - earlier;
}

/** A gauge gives the shortest trip to (x, y) from a disc of some radius around the origin. */
function polygonGauge({ vertices, normals }) {
  const length = (x, y) => {
    let most = 0;
    for (const normal of normals) most = Math.max(most, normal[0] * x + normal[1] * y);
    return most;
  };
  const units = normals.map(([x, y]) => [x / Math.hypot(x, y), y / Math.hypot(x, y)]);
  return (x, y, radius) => {
    if (radius === 0) return length(x, y);
    const clear = x * x + y * y - radius * radius;
    if (clear <= 0) return 0;
    // A growing ball first touches the disc with one of its edges, or with one of its corners.
    let least = Infinity;
    for (const unit of units) least = Math.min(least, length(x - radius * unit[0], y - radius * unit[1]));
    for (const corner of vertices) {
      const toward = corner[0] * x + corner[1] * y;
      const square = toward * toward - (corner[0] * corner[0] + corner[1] * corner[1]) * clear;
      if (toward > 0 && square >= 0) least = Math.min(least, clear / (toward + Math.sqrt(square)));
    }
    return least;
  };
}

function ellipseGauge({ axes: [a, b], angle }) {
  if (a === b) return (x, y, radius) => Math.max(0, Math.sqrt(x * x + y * y) - radius) / a;
  const [cos, sin] = [Math.cos(angle * RADIANS), Math.sin(angle * RADIANS)];
  return (x, y, radius) => {
    const u = x * cos + y * sin;
    const v = y * cos - x * sin;
    if (radius === 0) return Math.hypot(u / a, v / b);
    // The trip starts at (u / (1 + m a²), v / (1 + m b²)). Newton's method finds the m that puts it on the rim.
    let [p, q] = [u, v];
    for (let m = 0, step = 0; step < 30; step++) {
      const size = Math.hypot(p, q);
      if (size <= radius * (1 + 1e-10)) break;
      const slope = (p * a) ** 2 / (1 + m * a * a) + (q * b) ** 2 / (1 + m * b * b);
      m += ((size / radius - 1) * size * size) / slope;
      [p, q] = [u / (1 + m * a * a), v / (1 + m * b * b)];
    }
    return Math.hypot((u - p) / a, (v - q) / b);
  };
}

/** Coordinates on the lattice, with the `remainders` that it rounded away, and how fine that makes them. */
function exactCoordinates(projection, steps, remainders) {
  const { buffer } = Uint8Array.from(atob(remainders), (letter) => letter.charCodeAt(0));
  const [counts, most] =
    buffer.byteLength > steps.length ? [new Int16Array(buffer), 32767] : [new Int8Array(buffer), 127];
  const resolution = projection.lattice.step / (2 * most);
  const coordinates = projection.coordinates(steps).map((value, i) => value + counts[i] * resolution);
  return { resolution, coordinates };
}
