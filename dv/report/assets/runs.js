// Runs, their logs, and the tests that they are runs of.

const LOG_BYTES = 1 << 20; // of each end of a long log
const ERROR = /\b(ERROR|CRITICAL|FATAL)\b|^%(Error|Fatal)|^\w*(Error|Exception)\b|: (syntax )?error\b/;

const BOTH_SIMULATORS = runs.some((run) => run.sim !== runs[0].sim);

const flakyTag = () => tag("untested", "flaky", address("history"));
const runFiles = (run) => [
  run.log && link(address("run", run.id, { to: "log" }), "log"),
  run.waves && h("a", { href: fileAddress(`logs/${run.waves}`), download: "" }, "waves"),
];

function runsTable(rows, options) {
  const columns = [
    { title: "Status", value: (run) => run.status, cell: (run) => [tag(run.status), run.flaky && [" ", flakyTag()]], bare: true },
    { title: "Test", value: (run) => run.test, cell: (run) => runLink(run, run.test), bare: true },
    { title: "Config", value: (run) => run.config },
    { title: "Seed", value: (run) => run.seed },
    BOTH_SIMULATORS && { title: "Simulator", value: (run) => run.sim },
    { title: "Comparisons", value: (run) => run.comparisons, numeric: true },
    { title: "Cycles", value: (run) => run.cycles, numeric: true },
    { title: "Seconds", value: (run) => run.seconds, cell: (run) => run.seconds.toFixed(1), numeric: true },
    { title: "Debug", cell: (run) => h("span.line", runFiles(run), copyButton(run.command, "Copy command")) },
  ];
  return table(rows, columns.filter(Boolean), {
    noun: "run",
    sort: "status",
    example: `failed ${rows[0]?.config ?? ""} seed=1`,
    below: (run) => run.message && withPlaces(run.message),
    extra: (run) => [`seed ${run.seed}`, run.sim, run.cause, run.message, run.flaky && "flaky"].filter(Boolean).join("\n"),
    ...options,
  });
}

// Lines that report an error stand out, and the first of them is scrolled to.
function logText(text, kind) {
  const plain = text.replace(/\x1b\[[\d;]*m/g, "");
  const lines = (kind === "excerpt" ? plain.replace(/ {12,}/g, "  ") : plain).split("\n"); // cocotb pads widely
  const pieces = [""];
  for (const line of lines) {
    if (ERROR.test(line) && pieces.length < 2000) pieces.push(h("mark", withPlaces(line)), "\n");
    else pieces[pieces.length - 1] += `${line}\n`;
  }
  const node = h(`pre.${kind}`, { tabindex: 0 }, pieces);
  requestAnimationFrame(() => (node.scrollTop = (node.querySelector("mark")?.offsetTop ?? 0) - 40));
  return node;
}

async function readEnds(response) {
  const [reader, decoder] = [response.body.getReader(), new TextDecoder()];
  let [text, cut] = ["", false];
  for (let chunk; !(chunk = await reader.read()).done; ) {
    text += decoder.decode(chunk.value, { stream: true });
    if (text.length > 2 * LOG_BYTES) [text, cut] = [text.slice(0, LOG_BYTES) + text.slice(-LOG_BYTES), true];
  }
  return cut ? `${text.slice(0, LOG_BYTES)}\n\n[The middle of this log is left out.]\n\n${text.slice(LOG_BYTES)}` : text;
}

// A plain web server sends a log as a download, so it is fetched. From a disk, only a frame may read it.
function logViewer(name) {
  const href = fileAddress(`logs/${name}`);
  const holder = h("div.log");
  if (location.protocol === "file:") fill(holder, h("iframe", { src: href, title: "The log", sandbox: "" }));
  else {
    fetch(href)
      .then((response) => (response.ok ? readEnds(response) : Promise.reject(new Error(response.statusText))))
      .then((text) => fill(holder, logText(text, "whole")))
      .catch((error) => fill(holder, note(`The log could not be read: ${error.message}`)));
  }
  return h("section", { id: "log" }, heading("Log", link(href, name)), holder);
}

views.runs = (_, query) => {
  const cause = causes[query.get("cause")];
  return [
    h("h1", "Runs"),
    cause && h("p", "Those that failed with ", h("code", cause.signature), ". ", link(address("runs"), "Show all.")),
    runsTable(cause?.runs ?? runs),
    note("Cycles are simulated, and seconds are wall time."),
  ];
};

views.run = (id) => {
  const run = runs.find((one) => one.id === id);
  const test = testsByName.get(run?.test);
  const alike = run?.group && link(address("runs", null, { cause: run.group.id }), `${counted(run.group.runs.length, "run")} failed in this way`);
  return run && [
    h("h1", runName(run), " ", tag(run.status), " ", run.flaky && flakyTag()),
    run.message && h(`article.cause.${run.status}`, h("h3", withPlaces(run.message)), run.excerpt && logText(run.excerpt, "excerpt")),
    copyable(run.command, "Copy command"),
    facts([
      ["Test", testLink(test)],
      ["Features", few(test.features, featureLink)],
      ["Cause", run.cause && h("span.line", run.cause, run.place && dim(`at ${run.place}`), alike, age(run.group))],
      ["Work", `${counted(run.comparisons, "comparison")} in ${counted(run.cycles, "simulated cycle")}, and ${duration(run.seconds)} on ${run.sim}`],
      ...Object.entries(run.cycle_counts).map(([name, cycles]) => [name, counted(cycles, "cycle")]),
      ["Waves", run.waves && runFiles({ waves: run.waves })],
    ]),
    run.log && logViewer(run.log),
  ];
};

views.log = (name) => [h("h1", "A check's log"), logViewer(name)];

function testsTable(rows, options) {
  const total = (title, key, cell) => ({ title, value: (test) => sum(test.runs, (run) => run[key]), cell, numeric: true });
  const state = (test) => ["failed", "skipped", "passed"].find((one) => test.runs.some((run) => run.status === one)) ?? "not run";
  const planned = (test) => test.features.map((one) => one.name).join(", ") || "none";
  return table(rows, [
    { title: "Test", value: (test) => test.name, cell: testLink, wide: true },
    { title: "Status", value: state, cell: (test) => tally(test.runs, address("runs", null, { q: `test=${test.name}` })) },
    { title: "Features", value: planned, cell: (test) => (test.features.length ? few(test.features, featureLink, 3) : dim("none")) },
    total("Comparisons", "comparisons"),
    total("Cycles", "cycles"),
    total("Seconds", "seconds", (test) => sum(test.runs, (run) => run.seconds).toFixed(1)),
  ], { noun: "test", sort: "status", ...options });
}

// The gate watches the highest of each count over the seeds.
function cycleCounts(own) {
  const all = own.flatMap((run) => Object.entries(run.cycle_counts).map(([name, cycles]) => ({ run, name, cycles })));
  const alike = groupBy(all, ({ run, name }) => `${run.test} ${run.config} ${name}`);
  const highest = [...alike.values()].map((counts) => counts.reduce((a, b) => (b.cycles > a.cycles ? b : a)));
  return part("counts", "Cycle counts", highest, (rows, options) => table(rows, [
    { title: "Count", value: (one) => one.name, wide: true },
    { title: "Test", value: (one) => one.run.test, cell: (one) => runLink(one.run, one.run.test) },
    { title: "Config", value: (one) => one.run.config },
    { title: "Cycles", value: (one) => one.cycles, numeric: true },
  ], { noun: "count", ...options }), "simulated; the gate compares them with the baselines");
}

function ranking() {
  const ranks = report.ranks.map((one, at) => ({ ...one, rank: at + 1, run: runs[one.run] }));
  return part("ranks", "Ranking", ranks, (rows, options) => table(rows, [
    { title: "Run", value: (one) => runName(one.run), cell: (one) => runLink(one.run), wide: true },
    { title: "Rank", value: (one) => one.rank, numeric: true },
    { title: "New bins", value: (one) => one.bins, numeric: true },
    { title: "New code points", value: (one) => one.points, numeric: true },
    { title: "Seconds", value: (one) => one.run.seconds, cell: (one) => one.run.seconds.toFixed(1), numeric: true },
  ], { noun: "run", ...options }), `${number(ranks.length)} of the ${counted(runs.length, "run")} give all this coverage`);
}

views.tests = () => [h("h1", "Tests"), testsTable(tests), cycleCounts(runs), ranking()];

views.test = (name) => {
  const test = testsByName.get(name);
  return test && [
    h("h1", test.name, " ", tally(test.runs)),
    test.about && h("p", test.about),
    facts([
      ["Features", test.features.length ? few(test.features, featureLink) : "No feature names this test."],
      ["Modules", few(modules.filter((module) => module.tests.includes(test)), moduleLink)],
    ]),
    part("runs", "Runs", test.runs, runsTable),
    cycleCounts(test.runs),
    part("bins", "Bins that it hit", bins.filter((bin) => bin.tests.includes(test)), binsTable),
  ];
};
