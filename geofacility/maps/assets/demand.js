// Demand rows: their shapes, dots and assignment lines, and which one lies under the pointer.

const MOST_LINES = 4000;
const FADED = "#aab2ba";

class Demand {
  constructor(scene, projection) {
    Object.assign(this, scene.rows);
    this.projection = projection;
    this.greatCircles = scene.greatCircles;
    this.coordinates = projection.coordinates(scene.rows.xy);
    this.xy = projection.project(this.coordinates);
    this.shapes = scene.rows.shapes?.map((shape) => projection.shape(shape));
    const sizes = Float64Array.from(this.weights, Math.abs);
    this.heaviestFirst = Uint32Array.from(sizes.keys()).sort((a, b) => sizes[b] - sizes[a]);
    this.heaviest = sizes[this.heaviestFirst[0]] || 1;
    this.weighted = sizes[this.heaviestFirst.at(-1)] < this.heaviest;
    this.totalSize = sizes.reduce((sum, size) => sum + size / this.heaviest, 0);
    this.repelling = [...sizes.keys()].filter((row) => this.weights[row] < 0);
    this.coreWidth = Math.max(
      projection.x(scene.core[2]) - projection.x(scene.core[0]),
      projection.y(scene.core[1]) - projection.y(scene.core[3]),
    );
  }

  /** A dot's area follows its weight. Together the dots cover a fixed part of the region, up to a cap. */
  resize(pen) {
    const width = this.coreWidth * pen.scale;
    const cap = (this.weighted ? 20 : 4.5) * Math.min(1.5, Math.sqrt(width / 900)) * (this.shapes ? 0.6 : 1);
    this.largest = Math.max(
      0.6,
      Math.min(cap, (this.counts ? 0.17 : 0.14) * (width / Math.sqrt(this.totalSize))),
    );
    this.smallest = Math.min(
      this.largest,
      2.5,
      Math.max(0.6, (0.08 * width) / Math.sqrt(this.weights.length)),
    );
  }

  radius(weight) {
    return Math.max(this.smallest, this.largest * Math.sqrt(Math.abs(weight) / this.heaviest));
  }

  hasShape(row) {
    return Boolean(this.shapes?.[row].rings.length || this.shapes?.[row].lines.length);
  }

  paintShapes(pen, state) {
    this.shapes?.forEach((shape, row) => {
      const repels = this.weights[row] < 0;
      if (!state.shown[repels ? "repelling" : "demand"]) return;
      const colour = repels ? INK : state.colourOf(state.view.labels[row]);
      const rings = pen.trace(shape.rings);
      pen.fill(rings, colour, 0.22);
      pen.stroke(rings, colour, this.shapes.length > 500 ? 0.5 : 1, this.shapes.length > 500 ? 0.45 : 0.8);
      if (shape.lines.length) pen.stroke(pen.trace(shape.lines), colour, 2, 0.85);
    });
  }

  /** The rows that get a line: all, or an even sample of them. */
  linedRows({ view, selected }) {
    const wanted = (row) =>
      this.weights[row] >= 0 &&
      !view.shared[row] &&
      view.distances[row] !== null &&
      (selected === null || view.labels[row] === selected);
    const rows = this.heaviestFirst.filter(wanted);
    const stride = Math.ceil(rows.length / MOST_LINES);
    return rows.filter((_, i) => i % stride === 0);
  }

  paintLines(pen, state) {
    const rows = this.linedRows(state);
    const alpha = Math.min(0.6, Math.max(0.1, 8 / Math.sqrt(rows.length)));
    for (const row of rows) {
      const label = state.view.labels[row];
      const end = state.view.facilities[label].xy;
      if (!end) continue;
      const start = [this.coordinates[2 * row], this.coordinates[2 * row + 1]];
      const path = wayBetween(pen, this.projection, start, end, this.greatCircles);
      pen.stroke(path, state.colourOf(label), rows.length > 300 ? 0.6 : 1, alpha);
    }
    this.paintSharedLines(pen, state);
  }

  /** A shared row has a line to each of its facilities, which is wider for a larger share. */
  paintSharedLines(pen, state) {
    for (const [row, parts] of Object.entries(state.view.shared)) {
      const start = [this.coordinates[2 * row], this.coordinates[2 * row + 1]];
      for (const { label, share } of parts) {
        const end = state.view.facilities[label]?.xy;
        if (!end || (state.selected !== null && label !== state.selected)) continue;
        const path = wayBetween(pen, this.projection, start, end, this.greatCircles);
        pen.stroke(path, state.colourOf(label), 1.2 + 2 * share, 0.85);
      }
    }
  }

  /** A shared row is a pie, with a slice for each facility. */
  paintShared(pen, state) {
    for (const [row, parts] of Object.entries(state.view.shared)) {
      const [x, y] = [pen.x(this.xy[2 * row]), pen.y(this.xy[2 * row + 1])];
      // Where a marker stands on the row, the pie must show around it.
      const isCovered = parts.some(({ label }) => {
        const xy = state.view.facilities[label]?.xy;
        return xy && Math.hypot(pen.x(this.projection.x(xy[0])) - x, pen.y(this.projection.y(xy[1])) - y) < 12;
      });
      const radius = Math.max(this.radius(this.weights[row]), isCovered ? 21 : 6);
      if (!pen.sees(x, y, radius)) continue;
      let angle = -Math.PI / 2;
      for (const { label, share } of parts) {
        const slice = new Path2D();
        slice.moveTo(x, y);
        slice.arc(x, y, radius, angle, (angle += 2 * Math.PI * share));
        slice.closePath();
        pen.fill(slice, state.colourOf(label), 0.9);
        pen.stroke(slice, "#fff", 1);
      }
    }
  }

  paintDots(pen, state) {
    const { context } = pen;
    const colours = state.view.facilities.map((_, label) => state.colourOf(label));
    Object.assign(context, { globalAlpha: 0.72, strokeStyle: "#fff", lineWidth: 0.7 });
    let current = null;
    for (const row of this.heaviestFirst) {
      const x = pen.x(this.xy[2 * row]);
      const y = pen.y(this.xy[2 * row + 1]);
      if (this.weights[row] < 0 || !pen.sees(x, y, this.largest)) continue;
      const radius = this.radius(this.weights[row]);
      if (this.hasShape(row) && (!this.weighted || (radius <= this.smallest && this.shapes.length > 500)))
        continue;
      const colour = colours[state.view.labels[row]] ?? FADED;
      if (colour !== current) context.fillStyle = current = colour;
      if (radius < 1.1) {
        // At this size a square of the same area looks the same, and is several times quicker.
        context.fillRect(x - 0.89 * radius, y - 0.89 * radius, 1.77 * radius, 1.77 * radius);
        continue;
      }
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.fill();
      if (radius > 2.5) context.stroke();
    }
    this.paintShared(pen, state);
  }

  paintUncovered(pen, rows) {
    const many = rows.length > 2000;
    for (const row of rows) {
      const [x, y] = [pen.x(this.xy[2 * row]), pen.y(this.xy[2 * row + 1])];
      if (!pen.sees(x, y, 20)) continue;
      const arm = Math.max(
        pen.symbolScale * (many ? 1.2 : rows.length > 200 ? 2 : 3),
        0.6 * this.radius(this.weights[row]),
      );
      const cross = new Path2D();
      for (const side of [-1, 1]) {
        cross.moveTo(x - arm, y - side * arm);
        cross.lineTo(x + arm, y + side * arm);
      }
      if (!many) pen.stroke(cross, "#fff", 3, 0.7);
      pen.stroke(cross, ALARM, many ? 0.8 : 1.3, many ? 0.7 : 1);
    }
  }

  paintRepelling(pen) {
    for (const row of this.repelling) {
      const [x, y] = [pen.x(this.xy[2 * row]), pen.y(this.xy[2 * row + 1])];
      if (!pen.sees(x, y, 30)) continue;
      const size = Math.max(this.repelling.length > 200 ? 2.5 : 6.5, this.radius(this.weights[row]));
      const triangle = new Path2D();
      for (const [dx, dy] of [
        [0, -1.1],
        [1, 0.65],
        [-1, 0.65],
      ])
        triangle.lineTo(x + dx * size, y + dy * size);
      triangle.closePath();
      pen.stroke(triangle, "#fff", 2.5);
      pen.fill(triangle, INK, 0.9);
    }
  }

  /** The row at a point in pixels of zoom 0: the dot whose middle is nearest, else a shape around it, else -1. */
  find(x, y, scale, shown) {
    const visible = (row) => shown[this.weights[row] < 0 ? "repelling" : "demand"];
    let [best, least] = [-1, Infinity];
    for (let row = 0; row < this.weights.length; row++) {
      const gap = ((this.xy[2 * row] - x) ** 2 + (this.xy[2 * row + 1] - y) ** 2) * scale ** 2;
      if (gap >= least || gap > 1600 || !visible(row)) continue;
      const reach = this.shapes?.[row].rings.length ? 1 : 4;
      if (gap <= (this.radius(this.weights[row]) + reach) ** 2) [best, least] = [row, gap];
    }
    if (best >= 0 || !this.shapes) return best;
    return this.shapes.findIndex((shape, row) => visible(row) && contains(shape, x, y));
  }

  describe(row, view, unit) {
    const count = this.counts?.[row];
    const title = count ? `${amount(count)} ${count > 1 ? "rows" : "row"}` : this.names?.[row] || "Demand";
    const facility = view.facilities[view.labels[row]];
    const remark =
      this.weights[row] < 0 ? "Repels facilities" : view.uncovered?.includes(row) && "Not covered";
    return [
      html("strong", {}, typed(title)),
      pairList([
        ...(this.weightName === null
          ? []
          : [[this.weightName, this.weights[row].toLocaleString("en-US", { maximumSignificantDigits: 15 })]]),
        ...(view.shared[row]?.map(({ label, share, distance }) => [
          view.facilities[label]?.name ?? "Unserved",
          label < 0 ? percent(share) : `${percent(share)}, ${withUnit(distance, unit)}`,
        ]) ?? [
          [count > 1 ? "Main facility" : "Facility", view.distances[row] === null ? "–" : facility.name],
          [count > 1 ? "Mean distance" : "Distance", withUnit(view.distances[row], unit)],
        ]),
      ]),
      remark && html("em", {}, remark),
    ];
  }
}
