// The first view: what is wrong, and then what is still open.

function age(cause) {
  if (cause.since === report.name) return tag("failed", "new");
  const first = report.history.find((one) => one.name === cause.since);
  return first && tag("untested", `since ${when(first.started)}`, address("history"));
}

function causeCard(cause) {
  const first = cause.runs.find((run) => run.waves) ?? cause.runs[0];
  const others = cause.runs.filter((run) => run !== first);
  const count = tag("failed", counted(cause.runs.length, "run"), address("runs", null, { cause: cause.id }));
  return h(
    "article.cause.failed",
    { id: `cause${cause.id}` },
    h("h3", withPlaces(first.message)),
    h("p.line", count, age(cause), first.flaky && flakyTag(), runLink(first), runFiles(first), first.place && dim(`at ${first.place}`)),
    copyable(first.command, "Copy command"),
    first.excerpt && logText(first.excerpt, "excerpt"),
    others.length > 0 && [note(`${counted(others.length, "more run")} failed in this way.`), part(`cause${cause.id}`, "", others, runsTable)],
  );
}

function failures(query) {
  const most = Number(query.get("causes")) || 20;
  const remark = `${counted(sum(causes, (one) => one.runs.length), "run")}, by ${counted(causes.length, "cause")}`;
  const more = address("summary", null, { causes: most + 100, to: `cause${most}` });
  return [
    heading("Failures", remark),
    causes.slice(0, most).map(causeCard),
    causes.length > most && h("p", link(more, counted(causes.length - most, "more cause"))),
  ];
}

function problems() {
  const item = ({ text, to }) => h("li", to ? link(`#${to}`, text) : withPlaces(text));
  return h("ul.problems.failed", report.problems.map(item));
}

function stillOpen() {
  const unmapped = tests.filter((test) => !test.features.length);
  const short = features.filter((one) => one.state !== "passed");
  const figures = Object.entries(report.figures).filter(([, figure]) => figure.holes);
  const items = [
    ...figures.map(([kind, { holes: count }]) => [holesAddress(kind, "hole"), count, `${kind} hole`]),
    [address("plan", null, { q: "-state=passed" }), short.length, "unproven feature"],
    [address("tests", null, { q: "features=none" }), features.length && unmapped.length, "unplanned test"],
    [address("runs", null, { q: "status=skipped" }), runs.filter((run) => run.status === "skipped").length, "skipped run"],
    [address("history"), report.flaky.length, "flaky test"],
    [address("summary", null, { to: "warnings" }), report.warnings.length, "warning"],
    [address("coverage", null, { to: "left-out" }), report.leftOut.length, "uncounted item"],
  ].filter(([, count]) => count);
  const worst = modules.filter((module) => module.holes.some(isOpen));
  return [
    heading("Still open"),
    !items.length && note("Nothing: no hole is open, and every feature has passed."),
    h("p.line", items.map(([href, count, noun]) => h("a.chip", { href }, counted(count, noun)))),
    part("modules", "", worst, (rows, options) => modulesTable(rows, { ...options, most: 5, filterFrom: Infinity })),
  ];
}

function sectionOf({ title, note: remark, head, rows }, at) {
  const columns = head.map((name, column) => ({ title: name, value: (row) => row[column], wide: column === 0 }));
  const draw = (shown, options) => table(shown, columns, { ...options, most: 25 });
  return [heading(title), remark && h("p", remark), part(`section${at}`, "", rows, draw)];
}

const warningsTable = (rows, options) =>
  table(rows, [{ title: "Warning", value: (text) => text, wide: true }], { noun: "warning", ...options, most: 5 });

function particulars() {
  const work = `${number(sum(runs, (run) => run.comparisons))} comparisons in ${number(sum(runs, (run) => run.cycles))} simulated cycles`;
  const total = ([point, byConfig]) => [
    point,
    `${number(sum(byConfig, ([, hits]) => hits))} in all: ${byConfig.map(([config, hits]) => `${number(hits)} on ${config}`).join("; ")}`,
  ];
  const kept = { JSON: "results.json", JUnit: "junit.xml", LCOV: "coverage.info", UCIS: "coverage.xml", holes: "holes.txt" };
  return facts([
    ["Work", work],
    ...Object.entries(report.totals).map(total),
    ["Commit", report.commit || "not a git checkout"],
    ["Tools", Object.entries(report.tools).map((pair) => pair.join(" ")).join(", ")],
    ["Files", joined(Object.entries(kept).map(([name, file]) => link(fileAddress(file), name)))],
  ]);
}

views.summary = (_, query) => {
  const verdict = report.passed ? "passed" : "failed";
  const about = `${report.title} · ${when(report.started)} · ${duration(report.seconds)}`;
  return [
    h(`header.verdict.${verdict}`, h("h1", { id: "verdict" }, verdict.toUpperCase()), h("p", h("b", report.headline), h("br"), about)),
    report.problems.length > 0 && problems(),
    causes.length > 0 && failures(query),
    report.sections.map((one, at) => one.urgent && sectionOf(one, at)),
    !causes.length && runs.length > 0 && stillOpen(),
    Object.keys(report.figures).length > 0 && [heading("Coverage"), cards(report.figures)],
    note(report.scope),
    h("section", { id: "warnings" }, part("warnings", "Warnings", report.warnings, warningsTable, "these fail nothing")),
    particulars(),
  ];
};

views.change = () => [h("h1", "What the change did"), report.sections.map(sectionOf)];
