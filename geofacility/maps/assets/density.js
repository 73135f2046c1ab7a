// A raster's demand: blocks of cells in their facility's colour, darker where they are denser.

const UNCOVERED_INK = "#55616c";

/** From a pale tint of the colour at strength 0 to a dark shade of it at 1. */
function shade(colour, strength) {
  const [white, black] = [0.8 * Math.max(0, 1 - strength / 0.75), 1.5 * Math.max(0, strength - 0.75)];
  const channels = [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
  return `rgb(${channels.map((value) => Math.round((value + white * (255 - value)) * (1 - black)))})`;
}

class Density extends Demand {
  constructor(scene, projection) {
    super(scene, projection);
    const { centres, sides, kinds, values, steps } = this.density;
    const places = projection.coordinates(centres);
    this.middles = projection.project(places);
    // Per block, half of each of two sides in pixels at zoom 0: x, y, x, y.
    this.halves = Float64Array.from({ length: 4 * kinds.length }, (_, i) => {
      const [at, axis] = [2 * (i >> 2) + (i % 2), i % 2 ? "y" : "x"];
      const half = (sides[kinds[i >> 2]][i % 4] * scene.lattice.step) / 2;
      return (projection[axis](places[at] + half) - projection[axis](places[at] - half)) / 2;
    });
    this.levels = Uint8Array.from(values, (value) => steps.filter((step) => step <= value).length);
    this.sparsestFirst = Uint32Array.from(values.keys()).sort((a, b) => this.levels[a] - this.levels[b]);
    this.per = scene.geographic ? "per km²" : "per cell";
  }

  shadesOf(colour) {
    const count = this.density.steps.length;
    return Array.from({ length: count + 1 }, (_, level) => shade(colour, count ? level / count : 0.6));
  }

  paintDots(pen, state) {
    const shades = state.view.facilities.map((_, label) => this.shadesOf(state.colourOf(label)));
    const unserved = this.shadesOf(FADED);
    this.paintBlocks(pen, this.sparsestFirst, (row) => shades[state.view.labels[row]] ?? unserved);
  }

  /** Crosses would hide the density, so these blocks lose their colour instead. */
  paintUncovered(pen, rows) {
    const greys = this.shadesOf(UNCOVERED_INK);
    const sorted = Uint32Array.from(rows).sort((a, b) => this.levels[a] - this.levels[b]);
    this.paintBlocks(pen, sorted, () => greys);
  }

  paintBlocks(pen, rows, shadesAt) {
    const { context, scale } = pen;
    // Large blocks let the streets show through.
    context.globalAlpha = scale * Math.hypot(this.halves[0], this.halves[1]) > 4 ? 0.75 : 1;
    let current = null;
    for (const row of rows) {
      const [x, y] = [pen.x(this.middles[2 * row]), pen.y(this.middles[2 * row + 1])];
      const [ax, ay, bx, by] = [0, 1, 2, 3].map((i) => this.halves[4 * row + i] * scale);
      const [across, down] = [Math.abs(ax) + Math.abs(bx), Math.abs(ay) + Math.abs(by)];
      if (!pen.sees(x, y, across + down)) continue;
      const colour = shadesAt(row)[this.levels[row]];
      if (colour !== current) context.fillStyle = current = colour;
      if (Math.abs(ay) + Math.abs(bx) < 0.4) {
        // Whole pixels leave no seams, and keep a lone village visible.
        const [left, top] = [Math.round(x - across), Math.round(y - down)];
        context.fillRect(left, top, Math.round(x + across) - left || 1, Math.round(y + down) - top || 1);
        continue;
      }
      context.beginPath();
      context.moveTo(x - ax - bx, y - ay - by);
      context.lineTo(x + ax - bx, y + ay - by);
      context.lineTo(x + ax + bx, y + ay + by);
      context.lineTo(x - ax + bx, y - ay + by);
      context.fill();
    }
  }

  /** The block that holds a point in pixels of zoom 0, or -1. */
  find(x, y, scale, shown) {
    if (!shown.demand) return -1;
    const { middles, halves } = this;
    for (let row = 0; row < this.levels.length; row++) {
      const [dx, dy] = [x - middles[2 * row], y - middles[2 * row + 1]];
      const [ax, ay] = [halves[4 * row], halves[4 * row + 1]];
      const [bx, by] = [halves[4 * row + 2], halves[4 * row + 3]];
      const area = Math.abs(ax * by - ay * bx);
      if (area && Math.abs(dx * by - dy * bx) <= area && Math.abs(ax * dy - ay * dx) <= area) return row;
    }
    return -1;
  }

  describe(row, view, unit) {
    const count = this.counts[row];
    return [
      html("strong", {}, `${amount(this.density.values[row])} ${this.per}`),
      pairList([
        [count > 1 ? `In ${amount(count)} cells` : "In this cell", amount(this.weights[row])],
        [count > 1 ? "Main facility" : "Facility", view.facilities[view.labels[row]]?.name ?? "–"],
        [count > 1 ? "Mean distance" : "Distance", withUnit(view.distances[row], unit)],
      ]),
      view.uncovered?.includes(row) && html("em", {}, count > 1 ? "Not all covered" : "Not covered"),
    ];
  }

  /** The legend's caption, with the shades and the densities that part them. */
  caption() {
    const shades = this.shadesOf("#0072b2");
    const labels = [null, ...this.density.steps.map((step) => html("b", {}, COMPACT.format(step)))];
    const swatches = shades.map((colour, i) => html("i", { style: `background:${colour}` }, labels[i]));
    return [`Demand ${this.per}`, shades.length > 1 && html("span", { class: "gf-ramp" }, swatches)];
  }
}
