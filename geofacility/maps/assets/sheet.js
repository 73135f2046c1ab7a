// A canvas that follows the map, and a pen that draws decoded geometry on it.

const INK = "#14202b";
const ALARM = "#d7191c";
const FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Noto Sans", "Helvetica Neue", Arial, sans-serif';

/** Leaflet's canvas renderer does the sizing, panning and zoom animation; `paint` does the rest. */
const Sheet = L.Canvas.extend({
  initialize(map, name, zIndex, paint) {
    Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" });
    L.Canvas.prototype.initialize.call(this, { pane: name, padding: 0.15 });
    this.paint = paint;
  },

  onAdd(map) {
    L.Canvas.prototype.onAdd.call(this, map);
    this.refresh();
  },

  /** Several changes in one frame cost one painting. */
  refresh() {
    this.pending ??= requestAnimationFrame(() => this._updatePaths());
  },

  /** Leaflet calls this when it has moved and wiped the canvas. Waiting a frame would flicker. */
  _updatePaths() {
    cancelAnimationFrame(this.pending);
    this.pending = null;
    if (!this._map || this._map._animatingZoom || !this._map.getSize().x) return;
    const { min, max } = this._bounds;
    this._ctx.clearRect(min.x, min.y, max.x - min.x, max.y - min.y);
    this._ctx.save();
    this.paint(new Pen(this._ctx, this._map, this._bounds));
    this._ctx.restore();
  },
});

// Every painting tries the same few hundred labels.
const textWidths = new Map();

class Pen {
  constructor(context, map, bounds) {
    this.context = context;
    this.bounds = bounds;
    this.origin = map.getPixelOrigin();
    this.scale = 2 ** map.getZoom();
    const corner = map.containerPointToLayerPoint([0, 0]);
    this.screen = L.bounds(corner, corner.add(map.getSize()));
    this.symbolScale = map.getSize().x < 500 ? 0.7 : 1;
    context.lineJoin = context.lineCap = "round";
  }

  x(x) {
    return x * this.scale - this.origin.x;
  }

  y(y) {
    return y * this.scale - this.origin.y;
  }

  pixel([x, y]) {
    return [this.x(x), this.y(y)];
  }

  sees(x, y, margin) {
    const { min, max } = this.bounds;
    return x > min.x - margin && x < max.x + margin && y > min.y - margin && y < max.y + margin;
  }

  /** The visible paths as one, without the vertices that fall within a pixel of the last. */
  trace(paths) {
    const { min, max } = this.bounds;
    const traced = new Path2D();
    for (const { xy, left, top, right, bottom } of paths) {
      if (this.x(right) < min.x || this.x(left) > max.x || this.y(bottom) < min.y || this.y(top) > max.y)
        continue;
      let [lastX, lastY] = [this.x(xy[0]), this.y(xy[1])];
      traced.moveTo(lastX, lastY);
      for (let i = 2; i < xy.length; i += 2) {
        const x = this.x(xy[i]);
        const y = this.y(xy[i + 1]);
        if (Math.abs(x - lastX) + Math.abs(y - lastY) < 1 && i < xy.length - 2) continue;
        traced.lineTo((lastX = x), (lastY = y));
      }
    }
    return traced;
  }

  fill(path, colour, alpha = 1) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: alpha });
    this.context.fill(path);
  }

  stroke(path, colour, width, alpha = 1, dashes = []) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    this.context.setLineDash(dashes);
    this.context.stroke(path);
    this.context.setLineDash([]);
  }

  /** Writes at the first of the offsets that is on screen and clear of the `taken` boxes, and takes that box. */
  label(text, x, y, { size, weight, colour, offsets, spacing }, taken) {
    const { context, screen } = this;
    const font = `${weight} ${size}px ${FONT}`;
    const key = `${weight} ${size} ${text}`;
    if (!textWidths.has(key)) textWidths.set(key, Object.assign(context, { font }).measureText(text).width);
    const [width, height] = [textWidths.get(key), size + 2];
    for (const [dx, dy] of offsets) {
      const left = x + dx + ((Math.sign(dx) - 1) * width) / 2;
      const top = y + dy + ((Math.sign(dy) - 1) * height) / 2;
      const [right, bottom] = [left + width, top + height];
      if (overlapsAny(taken, left - spacing, top - spacing, right + spacing, bottom + spacing)) continue;
      const box = L.bounds([left, top], [right, bottom]);
      if (!screen.contains(box)) continue;
      taken.push(box);
      Object.assign(context, {
        font,
        textBaseline: "middle",
        strokeStyle: "#fff",
        lineWidth: 3,
        globalAlpha: 0.85,
      });
      context.strokeText(text, left, top + height / 2);
      Object.assign(context, { fillStyle: colour, globalAlpha: 1 });
      context.fillText(text, left, top + height / 2);
      return true;
    }
    return false;
  }
}

function overlapsAny(boxes, left, top, right, bottom) {
  return boxes.some(({ min, max }) => min.x < right && max.x > left && min.y < bottom && max.y > top);
}

function circle(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}
