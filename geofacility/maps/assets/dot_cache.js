// The demand's dots and crosses, kept between paintings, since a drag changes few of them at a time.

const CACHE_TILE = 24;

class DotCache {
  /** `draw` paints the rows with a pen. It is called for all of them, or for those near the ones that changed. */
  paint(pen, state, draw) {
    const { canvas } = pen.context;
    const transform = pen.context.getTransform();
    const { demand, uncovered } = state.shown;
    const setting = [canvas.width, canvas.height, transform, pen.origin, pen.scale, demand, uncovered].join();
    const looks = rowLooks(state);
    if (setting !== this.setting) {
      this.context ??= html("canvas").getContext("2d");
      Object.assign(this.context.canvas, { width: canvas.width, height: canvas.height }); // which wipes it
      this.context.setTransform(transform);
      this.context.lineJoin = this.context.lineCap = "round";
      draw(Object.assign(Object.create(pen), { context: this.context }));
    } else {
      this.repaint(pen, state.demand, looks, draw);
    }
    Object.assign(this, { setting, looks });
    pen.context.save();
    pen.context.resetTransform();
    pen.context.globalAlpha = 1;
    pen.context.drawImage(this.context.canvas, 0, 0);
    pen.context.restore();
  }

  repaint(pen, demand, looks, draw) {
    const { context } = this;
    const { min, max } = pen.bounds;
    const [across, down] = [max.x - min.x, max.y - min.y].map((length) => Math.ceil(length / CACHE_TILE));
    const [isStale, stale] = [new Uint8Array(across * down), new Path2D()];
    const reach = Math.max(demand.largest, 3) + 2;
    // Whether the test holds for any of the tiles that a dot at this pixel may touch.
    const anyTile = (x, y, test) => {
      const right = Math.min(across - 1, Math.floor((x + reach - min.x) / CACHE_TILE));
      const bottom = Math.min(down - 1, Math.floor((y + reach - min.y) / CACHE_TILE));
      for (let j = Math.max(0, Math.floor((y - reach - min.y) / CACHE_TILE)); j <= bottom; j++)
        for (let i = Math.max(0, Math.floor((x - reach - min.x) / CACHE_TILE)); i <= right; i++)
          if (test(j * across + i)) return true;
      return false;
    };
    const spoil = (tile) => void (isStale[tile] = 1);
    for (let row = 0; row < looks.length; row++)
      if (looks[row] !== this.looks[row])
        anyTile(pen.x(demand.xy[2 * row]), pen.y(demand.xy[2 * row + 1]), spoil);
    const around = L.bounds([]);
    for (let tile = isStale.indexOf(1); tile >= 0; tile = isStale.indexOf(1, tile + 1)) {
      const [x, y] = [min.x + (tile % across) * CACHE_TILE, min.y + Math.floor(tile / across) * CACHE_TILE];
      stale.rect(x, y, CACHE_TILE, CACHE_TILE);
      around.extend([x, y]).extend([x + CACHE_TILE, y + CACHE_TILE]);
    }
    if (!around.isValid()) return;
    const near = Object.assign(Object.create(pen), { bounds: around });
    const wasSpoiled = (tile) => isStale[tile];
    const sees = (x, y) => near.sees(x, y, reach) && anyTile(x, y, wasSpoiled);
    context.save();
    context.clip(stale);
    context.clearRect(min.x, min.y, max.x - min.x, max.y - min.y);
    draw(Object.assign(Object.create(pen), { context, sees }));
    context.restore();
  }
}

/** A number per row that changes with its colour, and with whether it is covered. */
function rowLooks({ view }) {
  const { labels, facilities, uncovered } = view;
  const colours = Int32Array.from([-1, ...facilities.map((facility) => facility.colour)]);
  const looks = new Int32Array(labels.length);
  for (let row = 0; row < looks.length; row++) looks[row] = 2 * colours[labels[row] + 1];
  for (const row of uncovered) looks[row]++;
  return looks;
}
