// The PDF's layout. All that it says comes from document.json, as plain strings.
#let report = json("document.json")
#let (ink, grey, rule, faint) = ("#14304d", "#526273", "#9aa7b4", "#e0e6eb").map(rgb)
#let (accent, tint) = ("#0b7a8c", "#f2f5f7").map(rgb)
#let side = 17.5mm
#let small-label(body) = text(7pt, fill: grey, weight: 600, tracking: 0.04em, upper(body))
#let column-head(name) = text(7.8pt, weight: 600, fill: ink, name)
#let brief(words) = {
  let letters = words.clusters()
  if letters.len() > 50 { letters.slice(0, 49).join() + "…" } else { words }
}

#set document(title: report.title + ": " + lower(report.kind))
#set text(9.5pt, font: ("Source Sans Pro", "DejaVu Sans", "Noto Sans CJK JP"), fill: rgb("#111a24"))
#set par(leading: 0.55em, spacing: 0.9em)
#set page(
  paper: if report.letter { "us-letter" } else { "a4" },
  margin: (x: side, top: 20mm, bottom: 19mm),
  header: context if here().page() > 1 {
    let sections = query(heading.where(level: 1)).filter(each => each.location().page() <= here().page())
    set text(8pt, fill: grey)
    grid(
      columns: (1fr, auto), inset: (bottom: 4pt), stroke: (bottom: 0.5pt + rule),
      text(weight: 600, fill: ink, brief(report.title)),
      if sections.len() > 0 { brief(sections.last().supplement.text) } else { report.kind },
    )
  },
  footer: context {
    set text(8pt, fill: grey)
    [#report.kind · #report.maker #h(1fr) Page #counter(page).display("1 of 1", both: true)]
  },
)
// A long name with no spaces must still be able to break.
#show regex("[\p{Latin}\p{Cyrillic}\p{Greek}0-9_./\\\\]{24,}"): it => it.text.clusters().map(box).join()
#show heading: set text(fill: ink, weight: 600)
#show heading.where(level: 1): set text(17pt)
#show heading.where(level: 1): set block(below: 12pt)
#show heading.where(level: 2): set text(11.5pt)
#show heading.where(level: 2): set block(above: 18pt, below: 8pt)
#show heading.where(level: 3): set text(9.5pt, fill: accent)
#show heading.where(level: 3): set block(above: 13pt, below: 6pt)

#let facts(pairs) = block(spacing: 11pt, grid(
  columns: if pairs.len() == 2 { ((100% + 9pt) / report.facts.at(0).len() - 9pt, 1fr) } else { (1fr,) * pairs.len() }, gutter: 9pt,
  ..pairs.map(((label, words)) => [#small-label(label) \ #words]),
))

// Each column gets what it needs and an equal share of the rest. If room is short, the widest ones wrap.
#let widths(it, room) = {
  let needs = it.columns.enumerate().map(((n, name)) => {
    let longest = it.rows.map(row => row.at(n)).sorted(key: cell => -cell.len()).slice(0, calc.min(3, it.rows.len()))
    calc.max(..(column-head(name), ..longest).map(cell => measure(cell).width)) + 10pt
  })
  let cap = room
  while needs.map(need => calc.min(need, cap)).sum() > room { cap -= 2pt }
  let spare = (room - needs.map(need => calc.min(need, cap)).sum()) / needs.len()
  needs.map(need => calc.min(need, cap) + spare)
}

#let listing(it) = {
  set text(8.3pt, number-width: "tabular")
  let heads = if it.groups.len() > 0 { 2 } else { 1 }
  let group((title, span)) = table.cell(colspan: span, align: center + bottom, inset: (x: 4.5pt, top: 4pt), block(
    width: 100%, inset: (bottom: 3pt), stroke: if title != "" { (bottom: 0.4pt + rule) }, column-head(brief(title)),
  ))
  // A cell costs some 25 kB, so a row of nothing but figures is set as one line of text.
  let as-line(row, columns) = table.cell(colspan: row.len(), align: left, inset: (x: 0pt, y: 3.3pt), {
    for (n, (cell, width)) in row.zip(columns).enumerate() {
      h(width - measure(cell.replace(regex("[0-9]"), "0")).width - if n == 0 { 4.5pt } else { 0pt })
      cell
    }
  })
  context {
    let columns = widths(it, page.width - 2 * side)
    table(
      columns: columns,
      // In a `layout` or a block, or with rows of unknown height, each try at placing a table is kept in memory.
      rows: (auto,) * heads + (if it.worded == () { measure[0].height + 6.6pt } else { auto },),
      align: (n, row) => (if n in it.worded { left } else { right }) + (if row < heads { bottom } else { top }),
      inset: (x: 4.5pt, y: 3.3pt),
      stroke: (_, row) => (bottom: if row == heads - 1 { 0.7pt + ink } else if row >= heads { 0.4pt + faint }),
      fill: (_, row) => if row < heads { tint } else if row - heads in it.flagged { rgb("#fde6e2") },
      table.header(..it.groups.map(group), ..it.columns.map(column-head)),
      ..if it.worded == () { it.rows.map(row => as-line(row, columns)) } else { it.rows.flatten() },
    )
  }
}

#let swatch(entry) = {
  let colour = rgb(entry.colour)
  box(height: 5.5pt, align(horizon, if entry.shape == "box" {
    rect(width: 11pt, height: 6pt, fill: colour)
  } else if entry.shape == "dot" {
    circle(radius: 2.4pt, fill: colour)
  } else {
    line(length: 13pt, stroke: (paint: colour, thickness: 1.3pt, dash: if entry.shape == "dash" { (3pt, 2pt) }))
  }))
}

#let picture(it) = block(breakable: false, above: 11pt, below: 11pt, {
  set par(spacing: 6pt)
  set text(8pt)
  layout(room => {
    let drawn = image("picture-" + str(it.number), format: it.format, width: room.width)
    if measure(drawn).height > 190mm { image("picture-" + str(it.number), format: it.format, height: 190mm) } else { drawn }
  })
  if it.key.len() > 0 { par(it.key.map(entry => box[#swatch(entry)#h(3.5pt)#entry.label#h(9pt)]).join(" ")) }
  par(text(fill: grey)[#text(weight: 600, fill: ink)[Figure #(it.number + 1).] #it.caption])
})

#let findings(items) = {
  let (colour, ground) = (if items.len() > 0 { ("#b36b00", "#fff7e6") } else { ("#005f49", "#e0f4ee") }).map(rgb)
  block(width: 100%, fill: ground, stroke: (left: 2pt + colour), inset: 9pt, if items.len() > 0 {
    block(sticky: true, below: 7pt, text(weight: 600, fill: colour)[To check])
    text(8.8pt, list(marker: text(fill: colour)[•], spacing: 5pt, ..items.map(item => [#item])))
  } else {
    text(weight: 600, fill: colour)[No gaps, flags or alarms were found.]
  })
}

#let signatures(people) = block(breakable: false, grid(
  columns: (1fr,) * people.len(), gutter: 14pt,
  ..people.map(((role, name)) => grid(
    columns: (15mm, 1fr), align: bottom, inset: (top: 11pt, bottom: 3pt),
    stroke: (n, row) => if row > 0 and n > 0 { (bottom: 0.5pt + rule) },
    grid.cell(colspan: 2, inset: (top: 3pt), text(weight: 600, fill: ink, role)),
    ..(("Name", name), ("Signature", ""), ("Date", "")).map(((label, words)) => (text(8pt, fill: grey, label), words)).flatten(),
  )),
))

#block(width: 100%, fill: ink, inset: (x: 14pt, y: 15pt), stroke: (bottom: 3pt + accent), below: 14pt, {
  set text(fill: white)
  set par(spacing: 10pt)
  par(text(8.5pt, weight: 600, tracking: 0.12em, fill: rgb("#9fd3dc"), upper(report.kind)))
  par(text(if report.title.len() > 90 { 14pt } else { 22pt }, weight: 600, report.title))
  if report.subtitle != "" { par(text(fill: rgb("#d5dee7"), report.subtitle)) }
})
#report.facts.map(facts).join()
#if report.headlines.len() > 0 {
  block(above: 13pt, grid(
    columns: (1fr,) * report.headlines.len(), gutter: 5pt, fill: tint, inset: 8pt, align: bottom,
    ..report.headlines.map(((label, value, unit)) => [
      #text(7.8pt, fill: grey, label) #v(7pt, weak: true) #text(16pt, weight: 600, fill: ink, value) #text(8.5pt, fill: grey, unit)
    ]),
  ))
}
#for (n, it) in report.blocks.enumerate() {
  if it.kind == "heading" {
    if it.level == 1 { pagebreak(weak: true) }
    heading(level: it.level, supplement: it.text, it.text)
  } else if it.kind == "text" {
    let introduces = report.blocks.at(n + 1, default: it).kind in ("table", "signatures")
    block(sticky: introduces, par(it.text))
  } else if it.kind == "facts" {
    facts(it.pairs)
  } else if it.kind == "table" {
    if it.rows.len() > 12 { listing(it) } else { block(breakable: false, listing(it)) }
  } else if it.kind == "picture" {
    picture(it)
  } else if it.kind == "findings" {
    findings(it.items)
  } else {
    signatures(it.people)
  }
}
