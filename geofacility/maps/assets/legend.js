// The controls on the map: the legend with its switches, the scale bar and the button that shows everything.

const METRES = { km: 1000, mi: 1609.344, m: 1 };

function control(position, element) {
  L.DomEvent.disableClickPropagation(element);
  L.DomEvent.disableScrollPropagation(element);
  return Object.assign(L.control({ position }), { onAdd: () => element });
}

function symbol(layer, isDensity) {
  const blue = "#0072b2";
  const box = { x: 2, y: 3, width: 16, height: 12, rx: 2 };
  const streets = "M2 13l7-3 9 1M7 2l2 8-1 6M14 3l-1 7";
  const drawings = {
    facilities: () => svg("circle", { cx: 10, cy: 9, r: 6.5, fill: blue }),
    existing: () =>
      svg("rect", {
        x: 4,
        y: 3,
        width: 12,
        height: 12,
        rx: 2,
        fill: "#fff",
        stroke: blue,
        "stroke-width": 2.5,
      }),
    closed: () =>
      svg(
        "g",
        { transform: "translate(10 9) scale(0.9)", "stroke-width": 2 },
        svg("path", { d: CLOSED_FRAME, fill: "#fff", stroke: CLOSED_INK }),
        svg("path", { d: CLOSED_CROSS, stroke: ALARM }),
      ),
    candidates: () => svg("path", { d: "M10 4l5 5-5 5-5-5z", fill: "#fff", stroke: "#66727d" }),
    suppliers: () => svg("path", { d: FACTORY, transform: "translate(10 9.5)", fill: INK }),
    flows: () => svg("path", { d: "M3 14L17 4", stroke: COST_COLOURS.Inbound, "stroke-width": 3 }),
    demand: () =>
      svg("path", { d: "M3 8a4.5 4.5 0 1 0 0-.1zM14 13a2.2 2.2 0 1 0 0-.1z", fill: blue, opacity: 0.65 }),
    uncovered: () => svg("path", { d: "M6 5l8 8m0-8l-8 8", stroke: ALARM, "stroke-width": 1.6 }),
    repelling: () => svg("path", { d: "M10 3l6.5 11h-13z", fill: INK }),
    lines: () => svg("path", { d: "M3 14L17 3M3 14l15-4M3 14L9 3", stroke: blue, opacity: 0.7 }),
    catchments: () =>
      svg("rect", { ...box, fill: blue, "fill-opacity": 0.18, stroke: blue, "stroke-opacity": 0.6 }),
    reaches: () =>
      svg("circle", { cx: 10, cy: 9, r: 7, fill: "none", stroke: blue, "stroke-dasharray": "3 2.5" }),
    alternatives: () =>
      svg("path", {
        d: "M10 3l7 6-7 6-7-6z",
        fill: blue,
        "fill-opacity": 0.3,
        stroke: blue,
        "stroke-width": 1.8,
      }),
    allowed: () => svg("path", { d: "M2 3h16v12H2zM6 7h1m6 0h1M9.5 11h1", fill: "none", stroke: PERMITTED }),
    forbidden: () =>
      svg("path", { d: "M2 3h16v12H2zM2 11l8-8M6 15L18 3m-4 12l4-4", fill: "none", stroke: ALARM }),
    reachedRoads: () => svg("path", { d: streets, fill: "none", stroke: blue, "stroke-width": 2 }),
    roads: () => svg("path", { d: streets, fill: "none", stroke: blue, opacity: 0.5 }),
    towns: () => svg("text", { x: 10, y: 13, "text-anchor": "middle", fill: "#66727d" }, "Aa"),
    tiles: () => svg("path", { d: "M2 3h16v12H2zM8 3v12M2 10l16-3", fill: "#eee", stroke: "#999" }),
  };
  const block = isDensity && { demand: blue, uncovered: UNCOVERED_INK }[layer];
  const drawing = block ? svg("path", { d: "M4 3h8v4h4v8H8v-4H4z", fill: block }) : drawings[layer]();
  return svg("svg", { width: 20, height: 18, "aria-hidden": true }, drawing);
}

/** The layers that this scene has: key, caption, and whether it starts switched on. */
function layersOf(scene, demand) {
  const any = (test) => scene.views.some(test);
  const anyExisting = any((view) => view.facilities.some((f) => f.existing));
  const count = demand.weights.length;
  const sizedBy = demand.weighted && (demand.weightName ?? "rows");
  const dots = [demand.counts ? "Demand cells" : "Demand", sizedBy && [", by ", typed(sizedBy)]];
  const within = exactly(scene.views[0].within, scene.unit);
  return [
    any((view) => view.facilities.some((f) => !f.existing)) && [
      "facilities",
      anyExisting ? "New facilities" : "Facilities",
      true,
    ],
    anyExisting && ["existing", "Existing facilities", true],
    any((view) => view.closed.length) && ["closed", "Closed facilities", true],
    scene.suppliers && ["suppliers", "Suppliers", true],
    scene.suppliers && ["flows", "Inbound flows", true],
    scene.candidates && ["candidates", "Candidate sites", scene.candidates.xy.length <= 4000],
    ["demand", demand.density ? demand.caption() : dots, true],
    any((view) => view.uncovered?.length || (scene.whatIf?.plans && view.within !== null)) && [
      "uncovered",
      scene.views[0].within === null
        ? "Unreachable"
        : `${any((view) => view.labels.includes(-1)) ? "Unserved or beyond" : "Beyond"} ${within}`,
      true,
    ],
    demand.repelling.length && ["repelling", "Repelling places", true],
    !any((view) => view.roads) && [
      "lines",
      count > MOST_LINES ? "Assignment lines (a sample)" : "Assignment lines",
      !demand.density && count <= (demand.shapes ? 500 : MOST_LINES),
    ],
    any((view) => view.catchments) && ["catchments", "Catchments", true],
    any((view) => view.reaches) && ["reaches", `Within ${within}`, true],
    scene.views[0].alternatives && ["alternatives", scene.views[0].alternatives.caption, true],
    scene.allowed && ["allowed", "Allowed area", true],
    scene.forbidden && ["forbidden", "Forbidden area", true],
    any((view) => view.roads) && [
      "reachedRoads",
      scene.views[0].within === null ? "Roads, by nearest facility" : `Roads within ${within}`,
      true,
    ],
    scene.roads && ["roads", any((view) => view.roads) ? "Other roads" : "Roads", true],
    scene.atlas && ["towns", "Town names", true],
    scene.tiles && ["tiles", "Street map", true],
  ].filter(Boolean);
}

function legend(layers, isDensity, open, onSwitch) {
  const switches = layers.map(([key, caption, on]) => {
    const onchange = (event) => onSwitch(key, event.target.checked);
    const box = html("input", {
      type: "checkbox",
      name: key,
      checked: on ? "" : null,
      autocomplete: "off",
      onchange,
    });
    return html("label", {}, box, symbol(key, isDensity), html("span", {}, caption));
  });
  return html(
    "details",
    { class: "gf-legend gf-card", open: open ? "" : null },
    html("summary", {}, "Layers"),
    switches,
  );
}

function scaleBar(map, scene) {
  const bar = html("div", { class: "gf-scale" });
  const update = () => {
    const middle = map.getSize().divideBy(2);
    const length = map.distance(
      map.containerPointToLatLng(middle),
      map.containerPointToLatLng(middle.add([1, 0])),
    );
    let unit = scene.geographic ? (scene.unit in METRES ? scene.unit : "km") : "";
    if (unit === "km" && length < 10) unit = "m";
    const perPixel = length / (METRES[unit] ?? 1);
    if (!(perPixel > 0)) return;
    const step = roundStep(110 * perPixel);
    bar.style.width = `${step / perPixel}px`;
    bar.textContent = withUnit(step, unit);
  };
  map.on("moveend", update);
  return bar;
}

function fitButton(onclick) {
  const corners = svg("path", {
    d: "M2 6V2h4m4 0h4v4m0 4v4h-4m-4 0H2v-4",
    fill: "none",
    stroke: INK,
    "stroke-width": 1.6,
  });
  const title = "Show everything";
  return html(
    "button",
    { class: "gf-fit gf-card", title, "aria-label": title, onclick },
    svg("svg", { width: 16, height: 16 }, corners),
  );
}
