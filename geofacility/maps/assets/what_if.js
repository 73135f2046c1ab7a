// The what-if: the reader drags, adds and removes facilities, and the page says that this is no longer the plan.

const SNAP_PIXELS = 14;
const KEY_PIXELS = { usual: 8, far: 40 };
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const WARM_UP_DELAY = 400;
// More assignment lines take longer to draw than all the rest, so they wait until the facility is put down.
const MOST_LINES_IN_DRAG = 500;
const CHANGED = "#b45309";

class WhatIf {
  constructor(page) {
    Object.assign(this, { page, rules: page.scene.whatIf, draft: null });
    const button = (text, onclick) => html("button", { onclick }, text);
    this.adding = button("Add a facility", () => this.add());
    this.removing = button("Remove", () => this.remove(page.selected));
    this.restoring = button("Restore plan", () => this.restore());
    this.advice = html("p", { id: `gf-advice-${L.stamp(this)}` });
    this.tools = html("div", { class: "gf-tools" }, this.advice, this.adding, this.removing, this.restoring);
    this.notice = html("p", { class: "gf-notice" });
    this.banner = html("div", { class: "gf-banner", role: "status" });
    this.report = html("div", { class: "gf-what-if" });
    page.panel.title.after(this.notice);
    page.panel.head.append(this.tools);
    page.panel.body.prepend(this.report);
    page.tip.before(this.banner);
  }

  /** Starts from the plan that the page has just switched to. */
  reset(index) {
    const { rules, page } = this;
    Object.assign(this, { index, plan: rules?.plans?.[index], original: page.view, draft: null });
    this.refusal = rules?.refusal ?? this.plan?.refusal;
    // With many rows, setting up would hold up the first drag.
    clearTimeout(this.warmUp);
    if (this.isOffered && page.demand.weights.length > MOST_LINES)
      this.warmUp = setTimeout(() => this.begin(), WARM_UP_DELAY);
    this.describe();
  }

  get isOffered() {
    return Boolean(this.plan) && !this.refusal;
  }

  /** The draft, which is made when it is first needed. Null if the page finds other figures than the plan's. */
  begin() {
    const { page, rules } = this;
    this.scorer ??= new Scorer(page.scene, page.projection);
    this.sites ??= rules.sites && new SiteList(rules.sites, page.projection);
    this.draft ??= new Draft(this.scorer, this.sites, this.original, this.plan);
    if (this.draft.reproducesPlan) return this.draft;
    this.refusal = "it does not arrive at this plan's own figures";
    setTimeout(() => this.settle());
    return null;
  }

  /** Makes the markers of new facilities answer to the pointer and the keyboard. */
  attach(markers) {
    markers.forEach((marker, label) => {
      if (!marker || !this.isOffered || this.page.view.facilities[label].existing) return;
      const { head } = this.page.panel;
      marker.dragging.enable();
      marker.getElement().setAttribute("aria-describedby", this.advice.id);
      marker.on("dragstart", () => {
        // On a phone the map stands below the head, and must not shift under the finger.
        head.style.cssText = `height:${head.offsetHeight}px;overflow:hidden`;
        this.page.select(null);
      });
      marker.on("drag", () => this.drag(label, marker.getLatLng()));
      marker.on("dragend", () => {
        head.style.cssText = "";
        setTimeout(() => this.settle(label)); // after the click that ends a drag
      });
      marker.on("keydown", ({ originalEvent }) => this.press(label, originalEvent));
    });
  }

  drag(label, { lng, lat }) {
    const draft = this.begin();
    if (!draft) return;
    const reach = SNAP_PIXELS / 2 ** this.page.map.getZoom();
    const gap = (dx, dy) => (Math.hypot(dx, dy) <= reach ? Math.hypot(dx, dy) : Infinity);
    draft.move(label, [lng, lat], this.sites?.nearest([lng, lat], draft.takenSites(label), gap));
    this.update(true);
  }

  /** An arrow moves a facility some pixels, or to the next candidate site that way. */
  press(label, event) {
    const way = ARROWS[event.key];
    const removes = ["Delete", "Backspace"].includes(event.key);
    if (!(way || removes) || event.altKey || event.ctrlKey || event.metaKey) return;
    L.DomEvent.stop(event);
    if (removes) return this.remove(label);
    const draft = this.begin();
    if (!draft) return;
    const { map } = this.page;
    const { xy } = draft.facilities[label];
    if (this.sites) {
      const gap = (dx, dy) => {
        const ahead = dx * way[0] + dy * way[1];
        return ahead > 0 ? (dx * dx + dy * dy) / ahead : Infinity;
      };
      const site = this.sites.nearest(xy, draft.takenSites(), gap);
      if (!site) return;
      draft.move(label, site.xy, site);
    } else {
      const step = L.point(way).multiplyBy(event.shiftKey ? KEY_PIXELS.far : KEY_PIXELS.usual);
      const { lng, lat } = map.unproject(map.project([xy[1], xy[0]]).add(step));
      draft.move(label, [lng, lat]);
    }
    this.settle(label);
  }

  /** A new facility starts at the place in view that is served worst. */
  add() {
    const draft = this.begin();
    if (!draft) return;
    const { map, demand, scene } = this.page;
    const xyOf = (row) => [demand.coordinates[2 * row], demand.coordinates[2 * row + 1]];
    const seen = map.getBounds();
    const row = draft.costliestRow((row) => seen.contains(xyOf(row).reverse()));
    const { lng, lat } = map.getCenter();
    draft.add(row < 0 ? [lng, lat] : xyOf(row), scene.palette.length);
    this.page.shown.facilities ??= true; // the plan may have had existing ones only
    this.settle(draft.facilities.length - 1);
  }

  mayRemove(label) {
    const { facilities } = this.page.view;
    return label !== null && facilities.length > 1 && !facilities[label].existing;
  }

  remove(label) {
    if (!this.mayRemove(label) || !this.begin()) return;
    this.draft.remove(label);
    this.settle();
    this.adding.focus({ preventScroll: true });
  }

  restore() {
    this.page.switchTo(this.index);
    this.adding.focus({ preventScroll: true });
  }

  /** Shows the draft. It leaves the markers alone, since one of them may be in the reader's hand. */
  update(passing = false) {
    const { page, draft } = this;
    page.view = draft.isChanged ? draftView(draft, page) : this.original;
    this.hidesLines = passing && page.demand.weights.length > MOST_LINES_IN_DRAG;
    page.panel.show(page.view, this.index, passing);
    page.hint();
    page.sheet.refresh();
    this.describe();
  }

  /** Shows the draft with its markers, and puts the focus on one of them. */
  settle(label) {
    const { page } = this;
    if (!this.draft) return;
    this.update();
    page.showMarkers();
    page.select(null);
    const marker = page.facilities.markers[label];
    if (!marker) return;
    page.map.panInside(marker.getLatLng(), { padding: [20, 20], animate: false });
    marker.getElement().focus({ preventScroll: true });
  }

  highlight(selected) {
    this.removing.disabled = !this.mayRemove(selected);
    this.removing.title = this.removing.disabled ? "First click a facility that is not an existing one" : "";
  }

  describe() {
    const { page, rules } = this;
    const { draft, warnings, facilities } = page.view;
    page.root.classList.toggle("gf-changed", Boolean(draft));
    page.root.classList.toggle("gf-estimated", Boolean(draft?.mark));
    this.tools.hidden = !this.isOffered;
    this.restoring.disabled = this.banner.hidden = this.notice.hidden = !draft;
    const which = facilities.some((facility) => facility.existing) ? "a new facility" : "a facility";
    const advice = `What if it stood elsewhere? Drag ${which}, or tab to it and use the arrow keys or Delete.`;
    morph(this.advice, html("p", {}, advice));
    morph(this.report, html("div", {}, this.refusal && this.refusalNote(), draft && this.comparison(draft)));
    if (!draft) return;
    morph(this.notice, html("p", {}, `Changed by hand. This is not ${rules.planName}.`));
    const broken = warnings.length > 1 ? `${warnings.length} rules broken` : "1 rule broken";
    const banner = html("div", {}, [
      html("span", {}, `What-if, not ${rules.planName}`),
      html("b", {}, draft.headline),
      warnings.length > 0 && html("em", {}, broken),
    ]);
    morph(this.banner, banner);
  }

  refusalNote() {
    return html("p", { class: "gf-refusal" }, [
      `Facilities cannot be moved on this page, because ${this.refusal}.`,
      !this.page.view.alternatives &&
        " A plan that is made with its alternatives shows where else each could stand.",
    ]);
  }

  comparison(draft) {
    return section(
      `Beside ${this.rules.planName}`,
      draftTable(draft),
      draft.caveats.map((caveat) => html("p", { class: "gf-caveat" }, caveat)),
    );
  }

  /** Where the plan has each facility that was moved or removed, with a line to where it is now. */
  paint(pen) {
    const { view, projection } = this.page;
    if (!view.draft) return;
    const pixel = ({ xy }) => pen.pixel(projection.place(xy));
    for (const original of this.draft.originals) {
      const now = this.draft.facilities.find((facility) => facility.label === original.label);
      if (now === original) continue;
      const path = circle(...pixel(original), 9);
      pen.fill(path, "#fff", 0.7);
      if (now) {
        path.moveTo(...pixel(original));
        path.lineTo(...pixel(now));
      }
      pen.stroke(path, CHANGED, 1.8, 1, [4, 3]);
    }
  }
}

function draftTable({ lines, mark }) {
  const compared = comparisonTable(
    lines.map(({ label, unit, was, now, change }) => [
      unit ? `${label}, ${unit}` : label,
      was,
      mark + now,
      change,
    ]),
    ["", "Plan", "What-if", "Change"],
  );
  lines.forEach(({ name, isPart }, i) =>
    fill(compared.tBodies[0].rows[i], { "data-figure": name, class: isPart ? "gf-part" : null }, []),
  );
  return compared;
}
