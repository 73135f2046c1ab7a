// A plan that the reader is changing: its facilities, who goes to which, and the rules that it breaks.

/** The candidate sites, where new facilities must stand on one. */
class SiteList {
  constructor({ xy, remainders, names, terms }, projection) {
    const { coordinates, resolution } = exactCoordinates(projection, xy, remainders);
    Object.assign(this, { projection, resolution });
    this.sites = Array.from({ length: xy.length / 2 }, (_, i) => ({
      xy: [coordinates[2 * i], coordinates[2 * i + 1]],
      name: names?.[i] || "Candidate site",
      terms: Object.fromEntries(Object.entries(terms).map(([name, values]) => [name, values[i]])),
    }));
  }

  /** The site at a place, allowing for a change of datum. */
  at([x, y]) {
    const close = this.projection.geographic ? Math.max(this.resolution, 5e-7) : this.resolution;
    return this.sites.find(({ xy }) => Math.abs(xy[0] - x) <= close && Math.abs(xy[1] - y) <= close);
  }

  /** The site, other than the `taken` ones, whose offset in pixels of zoom 0 has the least finite `gap`. */
  nearest([x, y], taken, gap = Math.hypot) {
    const { projection } = this;
    let [best, least] = [null, Infinity];
    for (const site of this.sites) {
      const length = gap(
        projection.x(site.xy[0]) - projection.x(x),
        projection.y(site.xy[1]) - projection.y(y),
      );
      if (length < least && !taken.includes(site)) [best, least] = [site, length];
    }
    return best;
  }
}

class Draft {
  /** `plan` has the figures and terms of the view that it starts from. */
  constructor(scorer, sites, view, plan) {
    Object.assign(this, { scorer, sites, view, plan });
    this.originals = view.facilities.map((facility, label) => {
      const own = Object.entries(plan.terms).map(([name, values]) => [name, values[label]]);
      const terms = { ...scorer.rules.terms, ...Object.fromEntries(own) };
      return { ...facility, terms, site: sites?.at(facility.xy), label };
    });
    this.facilities = this.originals;
    this.assignment = scorer.assign(this.facilities, view.labels);
    this.start = this.score();
  }

  /** Whether the page, left to itself, finds the figures that the plan has. Cells cannot be expected to. */
  get reproducesPlan() {
    const { scorer, start, plan } = this;
    const close = (name, slack) =>
      Math.abs(start.figures[name] - plan.figures[name]) <= 5e-4 * Math.abs(plan.figures[name]) + slack;
    return (
      scorer.isMerged ||
      (close("mean", scorer.slack) && (plan.figures.mean <= scorer.slack || close("objective", 0)))
    );
  }

  get isChanged() {
    const { facilities, originals } = this;
    return (
      facilities.length !== originals.length || facilities.some((facility, i) => facility !== originals[i])
    );
  }

  score() {
    return this.scorer.score(this.assignment, this.facilities);
  }

  /** The candidate sites of all facilities but one. */
  takenSites(except) {
    return this.facilities.filter((_, label) => label !== except).map((facility) => facility.site);
  }

  /** On a candidate `site` the facility takes that site's name and terms. Elsewhere it keeps its terms. */
  move(label, xy, site) {
    const facility = this.facilities[label];
    const original = this.originals[facility.label];
    const name = site?.name ?? (original ? `Moved (was ${original.name})` : "Added facility");
    const terms = { ...facility.terms, ...site?.terms };
    const isBack = original && site && site === original.site;
    const moved = isBack ? original : { ...facility, xy: site?.xy ?? this.inRange(xy), name, terms, site };
    if (this.rest?.label !== label)
      this.rest = { label, assignment: this.scorer.without(this.assignment, this.facilities, label) };
    this.facilities = this.facilities.map((other) => (other === facility ? moved : other));
    this.assignment = this.scorer.withFacility(this.rest.assignment, moved, label);
  }

  /** Near the place, and on a free candidate site if there is one. */
  add(xy, colourCount) {
    const { facilities, originals } = this;
    const site = this.sites?.nearest(xy, this.takenSites());
    const uses = (colour) => facilities.filter((facility) => facility.colour === colour).length;
    const added = {
      number: 1 + Math.max(originals.length, ...facilities.map((facility) => facility.number)),
      name: site?.name ?? "Added facility",
      xy: site?.xy ?? this.inRange(xy),
      existing: false,
      colour: [...Array(colourCount).keys()].sort((a, b) => uses(a) - uses(b))[0],
      terms: { ...originals.at(-1).terms, ...site?.terms },
      site,
    };
    this.assignment = this.scorer.withFacility(this.assignment, added, facilities.length);
    [this.facilities, this.rest] = [[...facilities, added], null];
  }

  remove(label) {
    this.assignment = this.scorer.without(this.assignment, this.facilities, label);
    this.assignment.labels = this.assignment.labels.map((other) => (other > label ? other - 1 : other));
    [this.facilities, this.rest] = [this.facilities.filter((_, other) => other !== label), null];
  }

  /** The row, among those that pass the test, that pays most. */
  costliestRow(test) {
    const { weights, rules, reach } = this.scorer;
    const { costs, distances } = this.assignment;
    let [best, most] = [-1, -Infinity];
    weights.forEach((weight, row) => {
      const pays = rules.isMinimax
        ? distances[row]
        : rules.isCovering
          ? weight * (distances[row] > reach)
          : weight * costs[row];
      if (weight > 0 && pays > most && test(row)) [best, most] = [row, pays];
    });
    return best;
  }

  inRange([x, y]) {
    const [west, south, east, north] = this.scorer.metric.box;
    return [Math.min(east, Math.max(west, x)), Math.min(north, Math.max(south, y))];
  }

  /** The facilities that break a limit on load, as lists under `over` and `under`. */
  brokenLoads({ totals }) {
    // The weights in the page have six digits.
    const those = (test) => this.facilities.filter(({ terms }, label) => test(totals[label].load, terms));
    return {
      over: those((load, { capacity }) => load > (capacity ?? Infinity) * (1 + 1e-6)),
      under: those((load, { min_load }) => load < (min_load ?? 0) * (1 - 1e-6)),
    };
  }

  /** A sentence for each broken rule. `areas` has the allowed and forbidden shapes, and their projection. */
  brokenRules(score, { allowed, forbidden, projection }, unit) {
    const { rules, within } = this.scorer;
    const sentence = (start, those) =>
      those.length > 0 && `${start}: ${listed(those.map((facility) => facility.name))}.`;
    const placed = this.facilities.filter((facility) => !facility.existing);
    // The drawn areas are simplified, and a computed facility often stands right on their edge.
    const isChecked = (facility) =>
      (this.originals.includes(facility) && !this.view.warnings.length) ||
      (facility.site && rules.sitesAreAllowed);
    const tested = placed.filter((facility) => !isChecked(facility));
    const isIn = (area, { xy }) => contains(area, projection.x(xy[0]), projection.y(xy[1]));
    const { over, under } = this.brokenLoads(score);
    const { covered } = score.figures;
    const isShort =
      rules.cover !== null &&
      (rules.cover < 1 ? covered < rules.cover * (1 - 1e-6) : score.uncovered.length > 0);
    return [
      allowed &&
        sentence(
          "Outside the allowed area",
          tested.filter((facility) => !isIn(allowed, facility)),
        ),
      forbidden &&
        sentence(
          "In a forbidden area",
          tested.filter((facility) => isIn(forbidden, facility)),
        ),
      this.sites &&
        sentence(
          "On no candidate site",
          placed.filter((facility) => !facility.site),
        ),
      sentence("Over capacity", over),
      sentence("Under the minimum load", under),
      isShort &&
        `Only ${finePercent(covered)} of the weight, not ${finePercent(rules.cover)}, is within ${exactly(within, unit)}.`,
    ].filter(Boolean);
  }
}

const listed = (names) =>
  names.slice(0, 5).join(", ") + (names.length > 5 ? ` and ${names.length - 5} more` : "");
