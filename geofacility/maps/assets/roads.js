// The roads, in the colour of their nearest facility: bold as far as the limit reaches, and faint beyond.

const ROAD_GREY = "#8d979f";

/** The part of a path between two shares of its length. */
function partOf(path, from, to) {
  const { xy } = path;
  const along = [0];
  for (let i = 2; i < xy.length; i += 2)
    along.push(along.at(-1) + Math.hypot(xy[i] - xy[i - 2], xy[i + 1] - xy[i - 1]));
  const [start, end] = [from * along.at(-1), to * along.at(-1)];
  const pointAt = (length) => {
    const next = Math.max(1, along.findIndex((value) => value >= length));
    const share = (length - along[next - 1]) / (along[next] - along[next - 1] || 1);
    return [0, 1].map((axis) => (1 - share) * xy[2 * next - 2 + axis] + share * xy[2 * next + axis]);
  };
  const between = xy.filter((_, i) => along[i >> 1] > start && along[i >> 1] < end);
  return { ...path, xy: [...pointAt(start), ...between, ...pointAt(end)] };
}

/** The paths of each code, as `maps/roads.py` describes those. */
function roadsByCode(lines, runs) {
  const groups = new Map();
  const add = (code, path) => (groups.get(code) ?? groups.set(code, []).get(code)).push(path);
  lines.forEach((path, line) => {
    const run = runs?.[line] ?? -1;
    if (!Array.isArray(run)) return add(run, path);
    for (let i = 0; i < run.length; i += 2)
      add(run[i], partOf(path, (run[i - 1] ?? 0) / 1000, (run[i + 1] ?? 1000) / 1000));
  });
  return groups;
}

function paintRoads(pen, state) {
  const { shown, view } = state;
  // The closer the view, or the fewer the roads, the wider they can be without hiding each other.
  const spacing = (state.demand.coreWidth * pen.scale) / Math.sqrt(state.roads.lines.length);
  const width = Math.min(2.6, Math.max(0.9, 0.45 * Math.sqrt(spacing)));
  for (const [code, paths] of [...view.roadGroups].sort(([a], [b]) => a - b)) {
    const isBold = code >= 0 && shown.reachedRoads;
    if (!isBold && !shown.roads) continue;
    const path = pen.trace(paths);
    const colour = code === -1 ? ROAD_GREY : state.colourOf(code < 0 ? -2 - code : code);
    if (isBold) pen.stroke(path, "#fff", width + 1, 0.6);
    pen.stroke(path, colour, isBold ? width : Math.max(0.6, 0.45 * width), isBold ? 1 : 0.6);
  }
}
