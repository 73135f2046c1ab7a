// Scores any facilities as `evaluate` does where no limit on load intervenes: each row goes to its cheapest.

const CURVE_BINS = 500;

/** A facility here is { xy, existing, terms }, where the terms are its capacity and costs by keyword. */
class Scorer {
  constructor(scene, projection) {
    const rules = (this.rules = scene.whatIf);
    this.metric = rules.metric.series ? new ProjectedMetric(rules.metric) : new GeodesicMetric(rules.metric);
    this.weights = Float64Array.from(scene.rows.weights);
    this.counts = scene.rows.counts;
    this.isMerged = rules.rowsAreCells || Boolean(this.counts?.some((count) => count > 1));
    const perRow = (values, usual) =>
      Array.isArray(values) ? Float64Array.from(values) : this.weights.map(() => values ?? usual);
    this.loads = rules.loads ? perRow(rules.loads) : this.weights.map((weight) => Math.max(weight, 0));
    this.radii = perRow(rules.radii, 0);
    this.rates = perRow(rules.rates, 1);
    this.sources = Int32Array.from(perRow(rules.sources, -1));
    this.suppliers = (rules.suppliers ?? []).map((xy) => this.metric.lift(...xy));
    this.everyRow = Uint32Array.from(this.weights.keys());

    const { coordinates, resolution } = exactCoordinates(projection, scene.rows.xy, rules.remainders);
    this.points = new Float64Array(3 * this.weights.length);
    for (const row of this.everyRow)
      this.points.set(this.metric.lift(coordinates[2 * row], coordinates[2 * row + 1]), 3 * row);
    // A plan often has rows right on the service distance, which the page's own error must not put beyond it.
    const [x, y] = coordinates;
    const steps = [resolution, -resolution].map((step) => this.distance([x, y], [x + step, y + step]));
    this.slack = this.metric.error + 2 * Math.max(...steps);
    this.within = scene.views[0].within;
    this.reach = this.within === null ? Infinity : this.within * (1 + this.metric.relativeError) + this.slack;
  }

  distance(from, to) {
    return this.metric.between(this.metric.lift(...from), 0, this.metric.lift(...to));
  }

  /** Each row's facility, starting from the plan's `labels`. A cell's label is only that of most of its rows. */
  assign(facilities, labels) {
    const count = this.weights.length;
    const [distances, costs] = [0, 1].map(() => new Float64Array(count).fill(Infinity));
    const assignment = { labels: new Int32Array(count).fill(-1), distances, costs };
    const [open, ...settled] = [null, ...facilities].map(() => []);
    labels.forEach((label, row) => (this.isMerged || label < 0 ? open : settled[label]).push(row));
    facilities.forEach((facility, label) =>
      this.offer(assignment, facility, label, Uint32Array.from(open.concat(settled[label]))),
    );
    return assignment;
  }

  /** The assignment once the rows of one facility have gone to the others. */
  without(assignment, facilities, gone) {
    const rest = structuredClone(assignment);
    const rows = this.everyRow.filter((row) => rest.labels[row] === gone);
    for (const row of rows)
      [rest.labels[row], rest.distances[row], rest.costs[row]] = [-1, Infinity, Infinity];
    facilities.forEach((facility, label) => label === gone || this.offer(rest, facility, label, rows));
    return rest;
  }

  withFacility({ labels, distances, costs }, facility, label) {
    const assignment = { labels: labels.slice(), distances: distances.slice(), costs: costs.slice() };
    this.offer(assignment, facility, label, this.everyRow);
    return assignment;
  }

  /** The inbound legs to a facility, with the shortest first, so that a row's is at its source + 1. */
  legs(facility) {
    const place = this.metric.lift(...facility.xy);
    const legs = this.suppliers.map((supplier) => this.metric.between(supplier, 0, place));
    return [legs.length ? Math.min(...legs) : 0, ...legs];
  }

  /** Gives the facility those of the rows that prefer it: the cheapest in reach, or failing that the nearest. */
  offer({ labels, distances, costs }, facility, label, rows) {
    const { metric, points, radii, rates, sources, weights, rules } = this;
    const place = metric.lift(...facility.xy);
    const charges = this.legs(facility).map(
      (leg) => rules.inboundRate * leg + (facility.terms.handling_cost ?? 0),
    );
    const byCost = rules.inboundRate > 0 || "handling_cost" in rules.columns;
    const reach = rules.cover === null ? Infinity : this.reach;
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      const held = distances[row];
      const distance = metric.between(points, 3 * row, place, radii[row], byCost ? Infinity : held);
      const cost =
        rates[row] * (rules.power === 1 ? distance : distance * distance) + charges[sources[row] + 1];
      const costDecides =
        byCost && cost !== costs[row] && (weights[row] <= 0 || Math.max(distance, held) <= reach);
      if (costDecides ? cost < costs[row] : distance < held || (distance === held && label < labels[row])) {
        labels[row] = label;
        distances[row] = distance;
        costs[row] = cost;
      }
    }
  }

  /** The plan's figures, each facility's totals, and the rows' labels and distances as a view has them. */
  score(assignment, facilities) {
    const { weights, loads, rates, sources, counts, reach, rules } = this;
    const { labels, distances } = assignment;
    const totals = facilities.map((facility) => {
      const legs = this.legs(facility);
      return { count: 0, load: 0, weight: 0, travel: 0, worst: 0, legs, drawn: legs.map(() => 0) };
    });
    const uncovered = [];
    let [allWeight, covered, travel] = [0, 0, 0];
    for (let row = 0; row < weights.length; row++) {
      const weight = weights[row];
      const distance = distances[row];
      if (weight > 0) {
        allWeight += weight;
        if (distance <= reach) covered += weight;
        else uncovered.push(row);
      }
      if (rules.leavesUnserved && distance > reach) continue;
      const total = totals[labels[row]];
      total.count += counts ? counts[row] : 1;
      total.load += loads[row];
      total.drawn[sources[row] + 1] += weight;
      travel += weight * rates[row] * (rules.power === 1 ? distance : distance * distance);
      if (weight <= 0) continue;
      total.weight += weight;
      total.travel += weight * distance;
      if (distance > total.worst) total.worst = distance;
    }
    const overall = (part) => sum(totals.map((total, label) => part(total, facilities[label])));
    const figures = {
      mean: overall((total) => total.travel) / (overall((total) => total.weight) || 1),
      worst: totals.reduce((most, total) => Math.max(most, total.worst), 0),
      covered: covered / allWeight,
      travel,
      inbound:
        rules.inboundRate * overall(({ legs, drawn }) => sum(drawn.map((weight, i) => weight * legs[i]))),
      handling: overall((total, { terms }) => total.weight * (terms.handling_cost ?? 0)),
      opening: overall((_, { terms, existing }) =>
        existing && !rules.chargesExisting ? 0 : (terms.opening_cost ?? 0),
      ),
    };
    const cost = travel + figures.inbound + figures.handling + figures.opening;
    figures.objective = rules.isMinimax ? figures.worst : rules.isCovering ? covered : cost;
    const curve = this.curve(distances, figures.worst, allWeight);
    if (!rules.leavesUnserved) return { figures, totals, uncovered, curve, labels, distances };
    return {
      ...{ figures, totals, uncovered, curve },
      labels: labels.map((label, row) => (distances[row] > reach ? -1 : label)),
      distances: Array.from(distances, (distance) => (distance > reach ? null : distance)),
    };
  }

  /** The share within each of some distances, which lie closer near 0 and include the service distance. */
  curve(distances, worst, allWeight) {
    const { weights, reach } = this;
    const anchor = this.within > worst / CURVE_BINS ** 2 ? this.within : worst || 1;
    const anchorBin = Math.max(1, Math.floor(CURVE_BINS * Math.sqrt(anchor / (worst || anchor))));
    const bins = new Float64Array(2 * CURVE_BINS + 2);
    for (let row = 0; row < weights.length; row++) {
      if (weights[row] <= 0 || distances[row] > worst) continue;
      const bin = Math.ceil(anchorBin * Math.sqrt(distances[row] / anchor));
      bins[distances[row] <= reach ? Math.min(bin, anchorBin) : bin] += weights[row];
    }
    const curve = { distances: [], shares: [] };
    bins.forEach((weight, bin) => {
      if (!weight) return;
      curve.distances.push(Math.min(worst, anchor * (bin / anchorBin) ** 2));
      curve.shares.push((curve.shares.at(-1) ?? 0) + weight / allWeight);
    });
    return curve;
  }
}
