// Facilities as markers with names, and the candidate sites they were chosen from.

const MOST_NUMBERED = 120;
const MOST_NAMED_IN_VIEW = 30;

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
      const marker = L.marker([facility.xy[1], facility.xy[0]], { icon, riseOnHover: true }).addTo(
        this.group,
      );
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

  label(pen, { view, selected }, taken) {
    const reach = this.numbered ? 14 : 7;
    const seen = view.facilities
      .map((facility, label) => ({ facility, label }))
      .filter(({ label }) => this.markers[label])
      .map((entry) => {
        const [east, north] = entry.facility.xy;
        return { ...entry, x: pen.x(this.projection.x(east)), y: pen.y(this.projection.y(north)) };
      })
      .filter(({ x, y }) => pen.screen.contains([x, y]));
    for (const { x, y } of seen) taken.push(L.bounds([x - reach, y - reach], [x + reach, y + reach]));
    const gap = reach + 3;
    const size = pen.screen.getSize().x < 500 ? 11.5 : 13;
    const style = {
      size,
      weight: 650,
      colour: INK,
      spacing: 1,
      offsets: [
        [gap, 0],
        [-gap, 0],
        [0, gap],
        [0, -gap],
      ],
    };
    for (const { facility, label, x, y } of seen) {
      const named = selected === null ? seen.length <= MOST_NAMED_IN_VIEW : label === selected;
      if (named) pen.label(facility.name, x, y, style, taken);
    }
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
