// Holds what the reader has chosen, and joins the map, its layers and the panel.

const ATLAS_CREDIT = "Natural Earth, US Census Bureau, GeoNames (CC BY 4.0)";

class Page {
  constructor(map, scene) {
    Object.assign(this, { map, scene, selected: null, streets: false });
    const projection = (this.projection = new Projection(scene));
    const actions = {
      toggle: this.toggle.bind(this),
      switchTo: this.switchTo.bind(this),
      hint: this.hint.bind(this),
    };
    this.demand = new (scene.rows.density ? Density : Demand)(scene, projection);
    this.backdrop = scene.atlas ? new Atlas(scene.atlas, projection) : new Grid();
    this.candidates = scene.candidates && new Candidates(scene.candidates, projection);
    this.suppliers = scene.suppliers && new Suppliers(scene, projection);
    this.closed = new ClosedSites(projection);
    this.roads = projection.shape(scene.roads);
    this.allowed = projection.shape(scene.allowed);
    this.forbidden = projection.shape(scene.forbidden);
    this.facilities = new Facilities(map, projection, scene.palette, actions);
    this.panel = new Panel(scene, actions);
    this.layOut();
    this.whatIf = new WhatIf(this);
    this.addControls();
    keepFramed(map, scene, projection, this.legend, this.root);
    printAsSeen(map, this.root);
    new Sheet(map, "gf-backdrop", 150, (pen) => this.backdrop.paint(pen)).addTo(map);
    this.sheet = new Sheet(map, "gf-plan", 350, (pen) => this.paint(pen));
    if (scene.tiles) this.addTiles();
    this.switchTo(scene.steps[0]?.costs.length ? cheapest(scene.steps) : elbow(scene.steps));
    this.sheet.addTo(map);
    map.on(
      "mousemove",
      (event) => this.onMarker(event) || this.hint(event.containerPoint, this.describeAt(event)),
    );
    map.on("mouseout movestart", () => this.hint());
    map.on("click", (event) => this.click(event));
  }

  layOut() {
    const container = this.map.getContainer();
    this.tip = html("div", { class: "gf-tip gf-card", hidden: "" });
    this.card = html("div", { class: "gf-chosen gf-card", hidden: "" });
    this.warning = html(
      "div",
      { class: "gf-warning gf-card", hidden: "" },
      "The street map did not load. This is the built-in outline.",
    );
    const stage = html("div", { class: `gf-stage${this.scene.geographic ? "" : " gf-plane"}` });
    const onkeydown = (event) => event.key === "Escape" && this.select(null);
    this.root = html(
      "main",
      { class: "gf-page", lang: "en", onkeydown },
      html("div", { class: "gf-panel" }, this.panel.head, this.panel.body),
      stage,
    );
    container.replaceWith(this.root);
    stage.append(container, this.tip, this.card, this.warning);
    this.map.invalidateSize();
  }

  addControls() {
    const { map, scene } = this;
    const layers = layersOf(scene, this.demand);
    this.shown = Object.fromEntries(layers.map(([key, , on]) => [key, on]));
    L.control.zoom({ position: "topright" }).addTo(map);
    control(
      "topright",
      fitButton(() => map.fitBounds(boundsOf(scene.whole), { padding: [24, 24] })),
    ).addTo(map);
    control("bottomright", scaleBar(map, scene)).addTo(map);
    this.legend = legend(layers, this.demand.density, map.getSize().x > 700, this.switchLayer.bind(this));
    control("bottomleft", this.legend).addTo(map);
    map.attributionControl.setPrefix("Leaflet");
    // Leaflet reads a credit as markup.
    for (const credit of scene.credits)
      map.attributionControl.addAttribution(html("span", { class: "gf-credit" }, credit).outerHTML);
    if (scene.atlas) map.attributionControl.addAttribution(ATLAS_CREDIT);
  }

  addTiles() {
    this.tiles = streetTiles(this.scene.tiles, (arrived) => {
      this.warning.hidden = arrived;
      if (this.streets !== arrived) this.sheet.refresh();
      this.streets = arrived;
    }).addTo(this.map);
  }

  switchTo(index) {
    const view = this.scene.views[index];
    const decoded = (shapes) => shapes?.map((shape) => this.projection.shape(shape));
    this.view = { ...view, catchments: decoded(view.catchments), reaches: decoded(view.reaches) };
    this.view.roadGroups = this.roads && roadsByCode(this.roads.lines, view.roads);
    this.view.alternatives = decodedAlternatives(view, this.projection);
    this.panel.show(this.view, index);
    this.whatIf.reset(index);
    this.showMarkers();
    this.select(null);
  }

  showMarkers() {
    this.facilities.show(this);
    this.whatIf.attach(this.facilities.markers);
  }

  switchLayer(key, on) {
    this.shown[key] = on;
    if (key === "tiles") {
      this.map[on ? "addLayer" : "removeLayer"](this.tiles);
      [this.streets, this.warning.hidden] = [false, true];
    }
    this.showMarkers();
    this.select(this.selected);
  }

  select(label) {
    this.selected = label;
    this.facilities.highlight(label);
    this.panel.highlight(label);
    this.whatIf.highlight(label);
    this.card.hidden = label === null;
    if (label !== null) {
      const close = html(
        "button",
        { "aria-label": "Show all facilities", onclick: () => this.select(null) },
        "×",
      );
      this.card.replaceChildren(close, ...describeFacility(this.view.facilities[label]));
    }
    this.hint();
    this.sheet.refresh();
  }

  toggle(label, reveal = false) {
    this.select(label === this.selected ? null : label);
    const xy = this.view.facilities[label].xy;
    if (!reveal || this.selected === null) return;
    if (xy) this.map.panInside([xy[1], xy[0]], { padding: [40, 40] });
    this.map.getContainer().scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  /** A touch screen has no hover, so a tap on a row also describes it. */
  click(event) {
    const { x, y } = this.map.project(event.latlng, 0);
    const row = this.demand.find(x, y, 2 ** this.map.getZoom(), this.shown);
    const around = this.shown.catchments
      ? this.view.catchments.findIndex((shape) => contains(shape, x, y))
      : -1;
    const label = row >= 0 ? this.view.labels[row] : around;
    this.select(label < 0 || (row < 0 && label === this.selected) ? null : label);
    this.hint(event.containerPoint, this.describeAt(event));
  }

  colourOf(label) {
    return label >= 0 && (this.selected === null || this.selected === label)
      ? this.scene.palette[this.view.facilities[label].colour]
      : FADED;
  }

  onMarker({ originalEvent }) {
    return originalEvent.target.closest?.(".gf-marker");
  }

  describeAt({ latlng, originalEvent }) {
    if (originalEvent.buttons || originalEvent.target.closest?.(".leaflet-control")) return null;
    const { x, y } = this.map.project(latlng, 0);
    const scale = 2 ** this.map.getZoom();
    const supplier = this.shown.suppliers && this.suppliers.describeAt(x, y, scale, this.view);
    if (supplier) return supplier;
    const closed = this.shown.closed && this.closed.describeAt(x, y, scale);
    if (closed) return closed;
    const row = this.demand.find(x, y, scale, this.shown);
    const site =
      (this.shown.alternatives && describeSubstitute(this.view, this.projection, x, y, scale)) ||
      (this.shown.candidates && this.candidates.describeAt(x, y, scale));
    if (row < 0) return site;
    return [this.demand.describe(row, this.view, this.scene.unit), site && [html("hr"), site]];
  }

  hint(point, content) {
    const { tip } = this;
    tip.hidden = !content;
    tip.replaceChildren();
    if (!content) return;
    fill(tip, {}, [content]);
    const size = this.map.getSize();
    const beside = (at, length, room) => Math.max(4, at + 16 + length > room ? at - 16 - length : at + 16);
    tip.style.translate = `${beside(point.x, tip.offsetWidth, size.x)}px ${beside(point.y, tip.offsetHeight, size.y)}px`;
  }

  controlBoxes(pen) {
    const stage = this.map.getContainer().getBoundingClientRect();
    return [...this.root.querySelectorAll(".leaflet-control, .gf-banner:not([hidden])")].map((control) => {
      const { left, top, width, height } = control.getBoundingClientRect();
      const corner = pen.screen.min.add([left - stage.left, top - stage.top]);
      return L.bounds(corner, corner.add([width, height]));
    });
  }

  paintRows(pen) {
    const { shown, view, demand, selected } = this;
    if (shown.demand) demand.paintDots(pen, this);
    if (shown.uncovered)
      demand.paintUncovered(
        pen,
        view.uncovered.filter((row) => selected === null || view.labels[row] === selected),
      );
  }

  paint(pen) {
    const { shown, view, demand } = this;
    demand.resize(pen);
    this.facilities.arrange(pen, this);
    if (shown.catchments && view.catchments.length)
      paintCatchments(
        pen,
        this,
        this.streets ? null : this.backdrop.land(pen),
        demand.shapes && shown.demand ? 0.6 : 1,
      );
    if (shown.allowed) paintAllowed(pen, this.allowed);
    demand.paintShapes(pen, this);
    if (shown.forbidden) paintForbidden(pen, this.forbidden);
    if (shown.reaches) paintReaches(pen, this);
    if (this.roads && !demand.density) paintRoads(pen, this);
    if (shown.lines && !this.whatIf.hidesLines) demand.paintLines(pen, this);
    if (shown.candidates) this.candidates.paint(pen);
    if (this.whatIf.isOffered && this.selected === null && !demand.density)
      (this.dots ??= new DotCache()).paint(pen, this, (own) => this.paintRows(own));
    else this.paintRows(pen);
    if (this.roads && demand.density) paintRoads(pen, this);
    if (shown.repelling) demand.paintRepelling(pen);
    if (shown.flows) this.suppliers.paintFlows(pen, this);
    if (shown.suppliers) this.suppliers.paint(pen, this);
    if (shown.closed) this.closed.paint(pen, this);
    if (shown.alternatives) paintAlternatives(pen, this);
    this.whatIf.paint(pen);
    const taken = this.controlBoxes(pen);
    if (shown.closed) this.closed.reserve(taken);
    if (shown.suppliers) this.suppliers.reserve(taken);
    this.facilities.label(pen, this, taken);
    if (shown.closed) this.closed.label(pen, taken);
    if (shown.suppliers) this.suppliers.label(pen, taken);
    if (!this.scene.geographic || (shown.towns && !this.streets)) this.backdrop.label(pen, taken);
    this.root.dataset.paintings = Number(this.root.dataset.paintings ?? 0) + 1;
  }
}

/** The step at which the curve of mean distance bends most: a sweep opens on it. */
function elbow(steps) {
  if (steps.length < 3) return Math.max(0, steps.length - 1);
  const [first, last] = [steps[0], steps.at(-1)];
  const slope = (last.mean_distance - first.mean_distance) / (last.k - first.k);
  const sags = steps.map((step) => first.mean_distance + slope * (step.k - first.k) - step.mean_distance);
  return Math.max(0, sags.indexOf(Math.max(...sags)));
}

function show(map, scene) {
  // folium forbids pinching the page, which a reader of the panel may need.
  document
    .querySelector("meta[name=viewport]")
    ?.setAttribute("content", "width=device-width, initial-scale=1");
  map.options.zoomSnap = 0;
  new Page(map, scene);
}
