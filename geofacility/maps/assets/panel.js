// The report beside the map. On a phone, its head stands above the map and its body below.

const section = (title, ...content) => html("section", {}, html("h2", {}, title), content);

class Panel {
  constructor(scene, actions) {
    Object.assign(this, { scene, actions });
    this.title = html("h1");
    this.figures = html("div", { class: "gf-figures" });
    this.chart = html("div", { class: "gf-sweep" });
    this.report = html("div");
    const oninput = (event) => actions.switchTo(Number(event.target.value));
    this.slider = html("input", {
      type: "range",
      min: 0,
      max: scene.views.length - 1,
      "aria-label": "Number of facilities",
      oninput,
    });
    const subtitle = html("p", { class: "gf-subtitle" }, scene.subtitle);
    const sweep = scene.steps.length > 1 && html("div", { class: "gf-steps" }, this.chart, this.slider);
    this.head = html("header", { class: "gf-head" }, this.title, subtitle, this.figures, sweep);
    this.body = html("div", { class: "gf-body" }, this.report);
  }

  /** A `passing` view, as in a drag, is shown quickly and is not for clicking on. */
  show(view, index, passing = false) {
    const { scene, actions } = this;
    if (this.title.textContent !== view.title) document.title = this.title.textContent = view.title;
    const figures = view.figures.map(({ label, value, unit, remark }) =>
      html(
        "div",
        {},
        html("span", {}, label),
        html("b", {}, value, unit && html("small", {}, ` ${unit}`)),
        remark && html("i", {}, remark),
      ),
    );
    morph(this.figures, html("div", {}, figures));
    if (scene.steps.length > 1 && !passing) {
      this.slider.value = index;
      this.slider.setAttribute("aria-valuetext", view.title);
      const chart = view.costs.length
        ? costChart(scene.steps, index, actions.switchTo)
        : sweepChart(scene.steps, index, scene.unit, actions.switchTo);
      this.chart.replaceChildren(...chart);
    }
    const notes = [...view.notes, ...scene.notes];
    const report = html("div", {}, [
      view.warnings.map((warning) => html("p", { class: "gf-verdict gf-broken" }, warning)),
      view.verdict && html("p", { class: "gf-verdict" }, view.verdict),
      view.costs.length > 0 && section("Costs", costTable(view)),
      view.comparison.length > 0 && section("Before and after", comparisonTable(view.comparison)),
      section(
        ["Facilities", (view.draft || view.csv) && downloadButton(view)],
        this.facilityTable(view, passing),
      ),
      view.convergence && section("The paper's method", convergenceChart(view.convergence)),
      view.closed.length > 0 && section("Closed", closedTable(view.closed, scene)),
      view.alternatives && alternativesSection(view.alternatives, scene.palette),
      view.curves.length > 0 && section("How near demand is", shareChart(view, scene.unit)),
      view.listings.map((listing) => section(typed(listing.title), listingTable(listing))),
      notes.length > 0 &&
        section(
          "Notes",
          html(
            "ul",
            { class: "gf-notes" },
            notes.map((note) => html("li", {}, note)),
          ),
        ),
      view.settings.length > 0 && section("Settings", pairList(view.settings)),
    ]);
    if (passing) morph(this.report, report);
    else this.report.replaceChildren(...report.childNodes);
  }

  facilityTable({ facilities }, passing) {
    const { scene, actions } = this;
    const capped = facilities.some((facility) => facility.use !== null);
    const heaviest = facilities.reduce((most, facility) => Math.max(most, facility.load), 0) || 1;
    const isCompact = heaviest >= 1e6;
    const rowOf = (facility, label, style) =>
      html(
        "tr",
        { onclick: () => actions.toggle(label, true) },
        html("td", {}, html("button", {}, badge(facility, scene.palette), typed(facility.name))),
        html(
          "td",
          {},
          isCompact ? COMPACT.format(facility.load) : amount(facility.load),
          html("i", { class: "gf-bar", style }),
        ),
        capped && html("td", {}, facility.use === null ? "–" : percent(facility.use)),
        html("td", {}, amount(facility.mean_distance)),
      );
    if (!passing) this.passingRows = [];
    this.rows = facilities.map((facility, label) => {
      const { name, load, use, mean_distance, colour } = facility;
      const share = capped ? (use ?? 0) : load / heaviest;
      const style = `--share:${Math.ceil(100 * Math.min(1, share))}%;--colour:${scene.palette[colour]}`;
      if (!passing) return rowOf(facility, label, style);
      // A drag changes few rows at a time, and copying one is much quicker than making it.
      const key = [name, load, use, mean_distance, style, capped, isCompact].join();
      if (this.passingRows[label]?.key !== key)
        this.passingRows[label] = { key, row: rowOf(facility, label, style) };
      return this.passingRows[label].row.cloneNode(true);
    });
    const headings = [
      "Name",
      scene.loadName,
      capped && "Full",
      scene.unit ? `Mean ${scene.unit}` : "Mean distance",
    ];
    const listing = table("gf-facilities", headings.filter(Boolean).map(typed), this.rows);
    this.scroller = html("div", { class: "gf-scroll" }, listing);
    return this.scroller;
  }

  highlight(selected) {
    this.rows.forEach((row, label) => {
      row.classList.toggle("gf-selected", label === selected);
      row.querySelector("button").setAttribute("aria-pressed", label === selected);
    });
    if (selected === null) return;
    const { scrollTop, clientHeight } = this.scroller;
    const { offsetTop, offsetHeight } = this.rows[selected];
    if (offsetTop < scrollTop + offsetHeight || offsetTop + offsetHeight > scrollTop + clientHeight) {
      this.scroller.scrollTop = offsetTop - clientHeight / 2;
    }
  }
}

function comparisonTable(rows, headings = ["", "Before", "After", "Change"]) {
  const body = rows.map((cells) => tableRow(cells));
  return table("gf-comparison", headings, body);
}

function downloadButton(view) {
  const onclick = () => {
    // The byte order mark makes Excel read the file as UTF-8.
    const href = URL.createObjectURL(new Blob(["\ufeff", view.csv], { type: "text/csv" }));
    html("a", { href, download: view.draft ? "what-if.csv" : "facilities.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  };
  return html("button", { class: "gf-download", onclick }, "Download CSV");
}
