// Which part of the map is in view when the page opens.

const PRINTED = { width: 680, height: 540 };

const boundsOf = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);

/** Frames the bulk of the demand, and again when the width changes before the reader has touched the page. */
function keepFramed(map, scene, projection, legend, page) {
  let touched = false;
  let width = map.getSize().x;
  for (const type of ["pointerdown", "wheel", "keydown"]) {
    page.addEventListener(type, () => (touched = true), { capture: true, passive: true });
  }
  new ResizeObserver(() => {
    map.invalidateSize();
    if (!touched && map.getSize().x !== width) frame(map, scene, projection, legend);
    width = map.getSize().x;
  }).observe(map.getContainer());
  frame(map, scene, projection, legend);
}

/** Paper gets the map as it is on the screen, scaled to fit. Left to itself, the browser would crop it. */
function printAsSeen(map, page) {
  addEventListener("beforeprint", () => {
    const { x, y } = map.getSize();
    page.style.setProperty("--screen-width", `${x}px`);
    page.style.setProperty("--screen-height", `${y}px`);
    page.style.setProperty("--print-zoom", Math.min(PRINTED.width / x, PRINTED.height / y, 1.5));
  });
}

function frame(map, scene, projection, legend) {
  const size = map.getSize();
  const margin = Math.min(size.x, size.y) < 500 ? 44 : 90;
  const [core, whole] = [scene.core, scene.whole].map((box) => {
    const [left, bottom, right, top] = projection.project(box);
    return L.bounds([left, top], [right, bottom]);
  });
  const zoomFor = (box, { x, y }) => {
    const extent = box.getSize();
    const zoom = Math.log2(
      Math.min(Math.max(x - margin, 50) / extent.x, Math.max(y - margin, 50) / extent.y),
    );
    return scene.geographic ? Math.min(zoom, 18) : zoom;
  };
  // The demand goes beside the legend or above it, whichever leaves it larger.
  const covered = legend.open ? L.point(legend.offsetWidth, legend.offsetHeight) : L.point(0, 0);
  const beside = zoomFor(core, size.subtract([covered.x, 0]));
  const above = zoomFor(core, size.subtract([0, covered.y]));
  const zoom = Math.max(beside, above);
  const spare = size
    .subtract(core.getSize().multiplyBy(2 ** zoom))
    .subtract([margin, margin])
    .divideBy(2);
  const shift =
    beside > above
      ? L.point(Math.min(0, spare.x - covered.x), 0)
      : L.point(0, Math.max(0, covered.y - spare.y));

  map.options.minZoom = Math.min(zoom, zoomFor(whole, size)) - (scene.tiles ? 3 : 0.7);
  map.options.maxZoom = scene.geographic ? Math.min(zoom + 11, 20) : zoom + 11;
  map.setView(map.unproject(core.getCenter().add(shift.divideBy(2 ** zoom)), 0), zoom, { animate: false });
}
