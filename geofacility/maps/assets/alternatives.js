// Where else each facility could stand: an area around it, or its best substitutes among the candidate sites.

/** Each entry gets its area decoded, and the facility that it is about. */
function decodedAlternatives({ alternatives, facilities }, projection) {
  const decoded = (entry) => ({
    ...entry,
    facility: facilities[entry.label],
    area: projection.shape(entry.area),
  });
  return alternatives && { ...alternatives, entries: alternatives.entries.map(decoded) };
}

function paintAlternatives(pen, { view, selected, scene, projection }) {
  const pixel = (xy) => pen.pixel(projection.place(xy));
  for (const { facility, area, substitutes } of view.alternatives?.entries ?? []) {
    if (selected !== null && view.facilities[selected].number !== facility.number) continue;
    const colour = scene.palette[facility.colour];
    if (area) {
      const rings = pen.trace(area.rings);
      pen.fill(rings, colour, 0.2);
      pen.stroke(rings, "#fff", 3.5, 0.8);
      pen.stroke(rings, colour, 1.8);
    }
    for (const { xy, isWithin } of substitutes.filter((site) => site.xy)) {
      const [x, y] = pixel(xy);
      if (facility.xy) pen.stroke(new Path2D(`M${pixel(facility.xy)}L${x},${y}`), colour, 1.5, 0.9, [1, 4]);
      const diamond = new Path2D(`M${x},${y - 7}l7,7l-7,7l-7,-7z`);
      pen.fill(diamond, isWithin ? colour : "#fff");
      pen.stroke(diamond, colour, 2);
    }
  }
}

function describeSubstitute(view, projection, x, y, scale) {
  const isNear = ({ xy }) => xy && Math.hypot(projection.x(xy[0]) - x, projection.y(xy[1]) - y) * scale <= 8;
  const found = (view.alternatives?.entries ?? []).flatMap(({ facility, substitutes }) =>
    substitutes.filter(isNear).map((site) => ({ site, facility })),
  );
  if (!found.length) return null;
  const { owner } = view.alternatives;
  return [
    html("strong", {}, typed(found[0].site.name)),
    html("span", { class: "gf-kind" }, owner ? `In ${owner}, a substitute for` : "A substitute for"),
    pairList(
      found
        .filter(({ site }) => site.name === found[0].site.name)
        .map(({ site, facility }) => [facility.name, site.change]),
    ),
  ];
}

function alternativesSection({ title, owner, headings, entries, remark }, palette) {
  const rows = entries.flatMap(({ facility, lines }) =>
    lines.map((cells, i) =>
      html(
        "tr",
        { class: i ? "gf-further" : null },
        html("td", {}, !i && html("span", { title: facility.name }, badge(facility, palette))),
        cells.map((text, column) => html("td", {}, column ? text : typed(text))),
      ),
    ),
  );
  return section(
    owner ? `${title}, in ${owner}` : title,
    html("p", { class: "gf-reading" }, remark),
    html("div", { class: "gf-scroll" }, table("gf-alternatives", ["", ...headings], rows)),
  );
}
