// Facilities as markers with names, and the candidate sites they were chosen from.

const MOST_NUMBERED = 120;
const MOST_NAMED_IN_VIEW = 30;
// In pixels. A marker that is nearer than this to another hides its number.
const HIDDEN_WITHIN = 14;
// Where a hidden marker may go instead. The corners on the left are those of closed sites and suppliers.
const MARKER_SHIFTS = [
  [20, -20],
  [20, 20],
  [0, -28],
  [0, 28],
];

/** The first of the shifts that takes a hidden spot clear of the others, or else no shift. */
function shiftFor({ x, y }, others, shifts) {
  const isClear = ([dx, dy]) =>
    others.every((other) => Math.hypot(other.x - x - dx, other.y - y - dy) >= HIDDEN_WITHIN);
  return [[0, 0], ...shifts].find(isClear) ?? [0, 0];
}

/** A disc for a new facility and a framed square for an existing one, the same on the map and in the table. */
function badge(facility, palette, numbered = true) {
  const colour = palette[facility.colour];
  const kind = `gf-badge ${facility.existing ? "gf-existing" : "gf-new"}${numbered ? "" : " gf-small"}`;
  return html(
    "span",
    { class: kind, style: `--colour:${colour};--ink:${inkOn(colour)}` },
    numbered && facility.number,
  );
}

const offsetsAround = (gap) => [
  [gap, 0],
  [-gap, 0],
  [0, gap],
  [0, -gap],
];

function describeFacility(facility) {
  return [
    html("strong", {}, typed(facility.name)),
    html(
      "span",
      { class: "gf-kind" },
      `${facility.existing ? "Existing facility" : "Facility"} ${facility.number}`,
    ),
    pairList(facility.details),
  ];
}

class Facilities {
  constructor(map, projection, palette, actions) {
    Object.assign(this, { projection, palette, actions });
    this.group = L.layerGroup().addTo(map);
    this.markers = [];
    this.spots = [];
  }

  show({ view, shown }) {
    this.group.clearLayers();
    this.numbered = view.facilities.length <= MOST_NUMBERED;
    this.markers = view.facilities.map((facility, label) => {
      if (!facility.xy || !shown[facility.existing ? "existing" : "facilities"]) return null;
      const icon = L.divIcon({
        html: badge(facility, this.palette, this.numbered),
        className: "gf-marker",
        iconSize: null,
      });
      const options = { icon, riseOnHover: true, zIndexOffset: facility.existing ? 0 : 100 };
      const marker = L.marker([facility.xy[1], facility.xy[0]], options).addTo(this.group);
      marker.on("click", () => this.actions.toggle(label));
      marker.on(
        "keypress",
        ({ originalEvent }) => originalEvent.key === "Enter" && this.actions.toggle(label),
      );
      marker.on("mouseover", ({ containerPoint }) =>
        this.actions.hint(containerPoint, describeFacility(facility)),
      );
      marker.on("mouseout", () => this.actions.hint());
      marker.getElement().setAttribute("aria-label", facility.name);
      return marker;
    });
  }

  highlight(selected) {
    this.markers.forEach((marker, label) => {
      marker?.getElement().classList.toggle("gf-faded", selected !== null && label !== selected);
      marker?.getElement().setAttribute("aria-pressed", label === selected);
    });
  }

  /** Finds each marker's pixel. New facilities come last in a view, and have the first claim to their place. */
  arrange(pen, { view }) {
    this.spots = [];
    for (const [label, facility] of [...view.facilities.entries()].reverse()) {
      if (!this.markers[label]) continue;
      const [x, y] = pen.pixel(this.projection.place(facility.xy));
      const [dx, dy] = this.numbered ? shiftFor({ x, y }, this.spots, MARKER_SHIFTS) : [0, 0];
      this.markers[label].getElement().firstChild.style.margin = `${dy}px 0 0 ${dx}px`;
      this.spots.unshift({ facility, label, x: x + dx, y: y + dy });
    }
  }

  label(pen, { selected }, taken) {
    const reach = this.numbered ? 14 : 7;
    const seen = this.spots.filter(({ x, y }) => pen.screen.contains([x, y]));
    for (const { x, y } of seen) taken.push(L.bounds([x - reach, y - reach], [x + reach, y + reach]));
    const size = pen.screen.getSize().x < 500 ? 11.5 : 13;
    const style = { size, weight: 650, colour: INK, spacing: 1, offsets: offsetsAround(reach + 3) };
    for (const { facility, label, x, y } of seen) {
      const named = selected === null ? seen.length <= MOST_NAMED_IN_VIEW : label === selected;
      if (named) pen.label(facility.name, x, y, style, taken);
    }
  }
}

/** Named icons on the canvas. One that a facility's marker would hide moves aside by the `shift`. */
class SiteIcons {
  constructor(projection, shift, colour) {
    Object.assign(this, { projection, shift, spots: [] });
    this.style = { size: 12, weight: 650, colour, spacing: 1, offsets: offsetsAround(14) };
  }

  /** Each of the `sites` has a `name` and an `xy`. */
  arrange(pen, sites, markers) {
    this.spots = sites.map((site) => {
      const place = this.projection.place(site.xy);
      const [x, y] = pen.pixel(place);
      const [dx, dy] = shiftFor({ x, y }, markers, [this.shift]);
      return { site, place, dx, dy, x: x + dx, y: y + dy };
    });
  }

  pathAt({ x, y }, outline) {
    const path = new Path2D();
    path.addPath(new Path2D(outline), new DOMMatrix([1.3, 0, 0, 1.3, x, y]));
    return path;
  }

  reserve(taken) {
    for (const { x, y } of this.spots) taken.push(L.bounds([x - 11, y - 11], [x + 11, y + 11]));
  }

  label(pen, taken) {
    const seen = this.spots.filter(({ x, y }) => pen.screen.contains([x, y]));
    if (seen.length > MOST_NAMED_IN_VIEW) return;
    for (const { site, x, y } of seen) pen.label(site.name, x, y, this.style, taken);
  }

  /** The site whose icon is at a point in pixels of zoom 0, if any. */
  siteAt(x, y, scale) {
    const isAt = ({ place, dx, dy }) =>
      Math.hypot((x - place[0]) * scale - dx, (y - place[1]) * scale - dy) <= 12;
    return this.spots.find(isAt)?.site;
  }
}

class Candidates {
  constructor({ xy, names }, projection) {
    this.xy = projection.points(xy);
    this.names = names;
  }

  paint(pen) {
    const size = pen.symbolScale * (this.xy.length > 4000 ? 1.5 : this.xy.length > 400 ? 3 : 5.5);
    for (let i = 0; i < this.xy.length; i += 2) {
      const [x, y] = [pen.x(this.xy[i]), pen.y(this.xy[i + 1])];
      if (!pen.sees(x, y, size)) continue;
      const diamond = new Path2D();
      for (const [dx, dy] of [
        [0, -1],
        [1, 0],
        [0, 1],
        [-1, 0],
      ])
        diamond.lineTo(x + dx * size, y + dy * size);
      diamond.closePath();
      if (size > 2) pen.fill(diamond, "#fff", 0.8);
      pen.stroke(diamond, "#66727d", size > 2 ? 1.2 : 0.7, size > 2 ? 0.8 : 0.45);
    }
  }

  describeAt(x, y, scale) {
    for (let i = 0; i < this.xy.length; i += 2) {
      if (Math.hypot(this.xy[i] - x, this.xy[i + 1] - y) * scale > 5) continue;
      const name = this.names?.[i / 2];
      return [name && html("strong", {}, typed(name)), html("span", { class: "gf-kind" }, "Candidate site")];
    }
    return null;
  }
}
