// A changed plan as the page shows it, beside the plan that it came from.

const REACH_CORNERS = 90;
const COST_KINDS = { travel: "Travel", inbound: "Inbound", handling: "Handling", opening: "Opening" };

const LARGE = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 6 });

const significant = (value, digits) =>
  Math.abs(value) >= 10 ** (digits - 1) ? WHOLE.format(value) : digitFormats(digits).format(value);

const digitFormats = (digits) =>
  (digitFormats[digits] ??= new Intl.NumberFormat("en-US", { maximumSignificantDigits: digits }));

/** With a decimal, and never 100% of what is not all. */
const finePercent = (share) => (share >= 1 - 1e-12 ? "100%" : `${Math.min(100 * share, 99.9).toFixed(1)}%`);

function signed(change, suffix) {
  const size = Math.abs(change).toFixed(Math.abs(change) < 1 ? 2 : 1);
  return Number(size) ? `${change < 0 ? "−" : "+"}${size}${suffix}` : `±0${suffix}`;
}

const relativeChange = (was, now) =>
  was ? signed((100 * (now - was)) / Math.abs(was), "%") : now ? "from 0" : "±0%";

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/**
 * Whatever is not computed again is left empty, so that nothing of the old plan can pass for the new one's.
 * What a drag does not show is made only when it is asked for.
 */
function draftView(draft, page) {
  const { scene } = page;
  const { rules, isMerged } = draft.scorer;
  const score = draft.score();
  const blank = Object.entries(draft.view).map(([key, value]) => [key, Array.isArray(value) ? [] : null]);
  const { over, under } = draft.brokenLoads(score);
  const caveats = [
    isMerged && "Figures marked ≈ are estimates, from demand that is merged into cells.",
    over.length + under.length > 0 &&
      "Figures marked ≈ ignore the limits on load. To keep those, some demand must go elsewhere, which “geofacility evaluate” works out from the CSV.",
  ].filter(Boolean);
  const mark = caveats.length ? "≈ " : "";
  const lines = comparedFigures(draft, score, scene.unit);
  const facilities = draft.facilities.map((facility, label) =>
    describedFacility(facility, score.totals[label], scene, mark),
  );
  const hedge = isMerged ? " (an estimate)" : "";
  return {
    ...Object.fromEntries(blank),
    title: `What-if: ${facilities.length} ${facilities.length > 1 ? "facilities" : "facility"}`,
    facilities,
    labels: score.labels,
    distances: score.distances,
    uncovered: score.uncovered,
    shared: {},
    closed: draft.view.closed,
    reaches:
      draft.view.reaches && draft.facilities.map((facility) => reachOf(facility, draft, page.projection)),
    within: draft.view.within,
    flows: score.totals.flatMap((total, facility) =>
      drawnFrom(total).flatMap((weight, supplier) => (weight > 0 ? [{ supplier, facility, weight }] : [])),
    ),
    figures: lines
      .filter((line) => line.headline)
      .map(({ label, unit, change, headline: [was, now] }) => ({
        label,
        unit,
        value: mark + now,
        remark: `${change}, was ${was}`,
      })),
    warnings: draft.brokenRules(score, page, scene.unit).map((rule) => `Broken rule${hedge}: ${rule}`),
    curves: [
      { label: isMerged ? "What-if (an estimate)" : "What-if", ...score.curve },
      { ...draft.view.curves[0], label: capitalised(rules.planName) },
    ].filter((curve) => score.curve.shares.length && curve.shares?.length),
    alternatives: draft.view.alternatives && { ...draft.view.alternatives, owner: rules.planName },
    settings: draft.view.settings,
    notes: [
      `Catchments, and whatever else holds only for ${rules.planName}, are hidden until it is restored.`,
    ],
    get csv() {
      return draftCsv(facilities, score.totals, scene, caveats.length > 0);
    },
    draft: { headline: `${mark}${lines[0].change} ${rules.goal}`, lines, caveats, mark },
  };
}

/** The objective first. From cells only the change is taken, and added to the plan's true figure. */
function comparedFigures(draft, { figures }, unit) {
  const { rules, isMerged, within } = draft.scorer;
  const own = draft.plan.figures;
  const value = (name) => (isMerged ? own[name] + figures[name] - draft.start.figures[name] : figures[name]);
  const line = (label, name, format, { headline, ...more }) => {
    const pair = [own[name], value(name)];
    const [was, now] = pair.map(format);
    return {
      label,
      name,
      was,
      now,
      change: relativeChange(...pair),
      headline: headline && pair.map(headline),
      ...more,
    };
  };
  const [fine, coarse] = [5, 4].map((digits) => (amount) => significant(amount, digits));
  const large = (amount) => (Math.abs(amount) >= 1e7 ? LARGE.format(amount) : fine(amount));
  const points = signed(100 * (value("covered") - own.covered), " pts");
  const costs = Object.entries(COST_KINDS).filter(([kind]) => rules.inMoney && (own[kind] || figures[kind]));
  return [
    line(rules.inMoney ? "Total cost" : "Objective", "objective", large, {
      headline: rules.inMoney && COMPACT.format,
    }),
    ...costs.map(([kind, label]) => costs.length > 1 && line(label, kind, large, { isPart: true })),
    line("Mean distance", "mean", fine, { unit, headline: coarse }),
    line("Worst distance", "worst", fine, { unit, headline: coarse }),
    within !== null &&
      line(`Within ${exactly(within, unit)}`, "covered", finePercent, {
        headline: finePercent,
        change: points,
      }),
  ].filter(Boolean);
}

function describedFacility(facility, total, scene, mark) {
  const { capacity } = facility.terms;
  const mean = total.weight ? total.travel / total.weight : null;
  const [x, y] = placeOf(facility, scene);
  const details = () => [
    !scene.whatIf.rowsAreCells && ["Places served", mark + amount(total.count)],
    scene.loadName !== "Load" && [scene.loadName, mark + amount(total.load)],
    capacity && [
      "Capacity",
      `${amount(capacity)} (${mark}${((100 * total.load) / capacity).toFixed(1)}% used)`,
    ],
    mean !== null && ["Mean distance", mark + withUnit(mean, scene.unit)],
    mean !== null && ["Worst distance", mark + withUnit(total.worst, scene.unit)],
    scene.suppliers && ["Supplier", scene.suppliers.names[mainSupplier(total)]],
    scene.geographic
      ? ["Latitude, longitude", `${y.toFixed(4)}, ${x.toFixed(4)}`]
      : ["x, y", `${Number(x.toPrecision(7))}, ${Number(y.toPrecision(7))}`],
  ];
  return {
    ...facility,
    load: total.load,
    use: capacity ? total.load / capacity : null,
    mean_distance: mean,
    get details() {
      return details().filter(Boolean);
    },
  };
}

/** The weight that a facility draws from each supplier. */
function drawnFrom({ legs, drawn }) {
  const nearest = legs.indexOf(legs[0], 1);
  return drawn.map((weight, i) => weight + (i === nearest ? drawn[0] : 0)).slice(1);
}

function mainSupplier(total) {
  const weights = drawnFrom(total);
  return total.weight ? weights.indexOf(Math.max(...weights)) : total.legs.indexOf(total.legs[0], 1) - 1;
}

/** The map's longitudes may run past 180 degrees. */
const placeOf = ({ xy: [x, y] }, scene) => [scene.geographic ? x - 360 * Math.round(x / 360) : x, y];

/** The columns of a saved plan, by which `evaluate` knows one, and those that the rules name. */
function draftCsv(facilities, totals, scene, isEstimate) {
  const [east, north] = scene.geographic ? ["lon", "lat"] : ["x", "y"];
  const rows = facilities.map((facility, label) => {
    const [x, y] = placeOf(facility, scene);
    const { number, name, existing, load, mean_distance, terms } = facility;
    const own = Object.entries(scene.whatIf.columns).map(([rule, column]) => [
      column,
      rule === "existing_flag" ? existing : terms[rule],
    ]);
    return new Map([
      ...Object.entries({
        facility: number,
        name,
        existing,
        [east]: x,
        [north]: y,
        count: scene.whatIf.rowsAreCells ? null : totals[label].count,
        load,
      }),
      ...Object.entries({ mean_distance, max_distance: mean_distance === null ? null : totals[label].worst }),
      ["what_if", isEstimate ? "estimate" : "exact"],
      ...own,
    ]);
  });
  // An apostrophe stops a spreadsheet from running a text as a formula.
  const cell = (value) =>
    typeof value === "string"
      ? `"${value.replace(/^( *[-=+@\t\r])/, "'$1").replaceAll('"', '""')}"`
      : (value ?? "");
  return [rows[0].keys(), ...rows.map((row) => row.values())]
    .map((cells) => `${[...cells].map(cell).join(",")}\r\n`)
    .join("");
}

/** The outline of what lies within the service distance. */
function reachOf(facility, draft, projection) {
  if (draft.originals.includes(facility)) return draft.view.reaches[facility.label];
  if (!tracedReaches.has(facility)) tracedReaches.set(facility, tracedReach(facility, draft, projection));
  return tracedReaches.get(facility);
}

const tracedReaches = new WeakMap();

/** By bisection along rays on the map. */
function tracedReach(facility, draft, projection) {
  const { scorer } = draft;
  const [x, y] = facility.xy;
  const [west, south, east, north] = scorer.metric.box;
  const longest = scorer.metric.series ? Math.hypot(east - west, north - south) : 180;
  const place = scorer.metric.lift(x, y);
  const ring = [];
  for (let corner = 0; corner <= REACH_CORNERS; corner++) {
    const angle = (2 * Math.PI * corner) / REACH_CORNERS;
    const at = (length) => draft.inRange([x + length * Math.cos(angle), y + length * Math.sin(angle)]);
    let length = 0;
    for (let step = longest / 2; step > longest / 2 ** 26 && step > length / 1000; step /= 2)
      if (scorer.metric.between(scorer.metric.lift(...at(length + step)), 0, place) <= scorer.within)
        length += step;
    ring.push(...at(length));
  }
  return { rings: [boxed(projection.project(ring))], lines: [] };
}
