// Everything from the server goes into the page as text, never as markup.

const TOLERANCE_M = 2.2;
const ROWS_SHOWN = 300;
const ALERTS = {
  AUDIT_FAIL: "failed",
  AUDIT_DATA_REFRESH_DATE_REACHED: "needs new data",
  AUDIT_EXPIRED: "expired",
  INSUFFICIENT_DATA: "inconclusive",
  ASSET_LOCATION_CLOSE_TO_EXCEEDING_LIMITS: "over 1.5 m",
};
const view = { tab: null, lists: {}, chosen: null };

const byId = (id) => document.getElementById(id);
const day = (time) => time.slice(0, 10);
const words = (name) => name.replaceAll("_", " ");
const failed = (asset) => asset.result === "fail";
const query = (values) => new URLSearchParams(values).toString();

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = guarded(value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== null && child !== false));
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const row = (...cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell)));
const head = (...names) => html("tr", {}, names.map((name) => html("th", {}, name)));
const verdict = (name, otherwise = "") => html("span", { class: name ?? "quiet" }, name ?? otherwise);
const field = (label, attributes) => html("label", {}, label, html("input", attributes));
const picture = (kind, id, alt) =>
  html("figure", {}, html("img", { src: `api/v1/images/${kind}/${id}`, alt }), html("figcaption", { class: "quiet" }, alt));

function say(text) {
  byId("notice").textContent = text;
  byId("notice").hidden = !text;
}

function guarded(action) {
  return async (event) => {
    event?.preventDefault();
    say("");
    try {
      await action(event);
    } catch (error) {
      say(error.message);
      byId("notice").scrollIntoView();
    }
  };
}

async function api(path, body, method = body ? "POST" : "GET") {
  const options = { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(new URL(`api/v1/${path}`, location.origin + location.pathname), options);
  const answer = await response.json().catch(() => ({}));
  if (response.status === 401) throw new Error("You are no longer signed in. Reload the page to sign in again.");
  if (!response.ok) throw new Error(typeof answer.detail === "string" ? answer.detail : response.statusText);
  return answer;
}

function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1]);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}

async function refresh() {
  const [{ assets }, queue] = await Promise.all([api("assets"), api("queue")]);
  view.lists = {
    "To review": queue.compare,
    Alerts: assets.filter((asset) => asset.alerts.length).sort((a, b) => failed(b) - failed(a)),
    "To collect": queue.collect,
    "All assets": assets,
  };
  view.tab ??= Object.keys(view.lists).find((name) => view.lists[name].length) ?? "Settings";
  byId("unaudited").hidden = assets.length > 0;
  drawLists();
  await Promise.all([drawDetail(), drawSettings()]);
}

function drawLists() {
  const tab = (name, label) =>
    html("button", { "aria-pressed": view.tab === name, onclick: () => ((view.tab = name), drawLists()) }, label);
  byId("tabs").replaceChildren(
    ...Object.entries(view.lists).map(([name, list]) => tab(name, `${name} (${list.length})`)),
    tab("Settings", "Databases and reports"),
  );
  byId("work").hidden = view.tab === "Settings";
  byId("settings").hidden = view.tab !== "Settings";
  const wanted = byId("filter").value.toLowerCase();
  const assets = (view.lists[view.tab] ?? []).filter((asset) =>
    [asset.asset, words(asset.type), asset.track, asset.territory].join(" ").toLowerCase().includes(wanted),
  );
  byId("assets").replaceChildren(...assets.slice(0, ROWS_SHOWN).map(assetRow));
  const hidden = assets.length - ROWS_SHOWN;
  byId("more").textContent = hidden > 0 ? `${hidden} more: narrow the search.` : assets.length ? "" : "Nothing here.";
}

function assetRow(asset) {
  const choose = async () => {
    view.chosen = { territory: asset.territory, asset: asset.asset };
    drawLists();
    await drawDetail();
    byId("detail").scrollIntoView({ block: "nearest" });
  };
  const alerts = [...asset.alerts.map((name) => ALERTS[name]), ...(asset.needs_reference ? ["no reference"] : [])];
  const name = html("button", { class: "link", onclick: choose }, asset.asset);
  const result = verdict(asset.result, "none yet");
  const line = row(name, words(asset.type), result, day(asset.expiration_date), alerts.join(", "));
  line.classList.toggle("chosen", view.chosen?.asset === asset.asset && view.chosen.territory === asset.territory);
  return line;
}

async function drawDetail() {
  const chosen = view.chosen;
  if (!chosen) return;
  const asset = await api(`asset?${query(chosen)}`);
  if (chosen !== view.chosen) return;
  if (asset.removed) return byId("detail").replaceChildren(`${asset.asset} has been removed from the database.`);
  const reference = asset.references.at(-1);
  const dates = ["audit", "expiration", "collection", "refresh"];
  const place = `${asset.territory}, revision ${asset.revision}: track ${asset.track}, milepost ${asset.mp}`;
  const attributes = Object.entries(asset.attributes).map(([name, value]) => `; ${words(name)} ${value}`);
  byId("detail").replaceChildren(
    html("h2", {}, `${words(asset.type)} ${asset.asset}`),
    html("p", {}, place, html("br"), `${asset.latitude}, ${asset.longitude}`, attributes),
    html("table", {}, head(...dates.map((name) => `${name} date`)), row(...dates.map((name) => day(asset[`${name}_date`])))),
    reference ? picture("references", reference.id, `Reference, validated ${day(reference.validated)}`) : "",
    ...asset.observations.toReversed().map((seen) => observation(asset, seen)),
    entryForm(asset),
    referenceForm(),
  );
}

function observation(asset, seen) {
  const found = seen.against_current;
  const how = `${seen.automated ? "automated" : "manual"}, ${seen.targeted ? "targeted" : "opportunistic"}`;
  const offset = `${found.along_m.toFixed(2)} ± ${seen.accuracy_m} m along, ${found.across_m.toFixed(2)} m across`;
  const attributes = Object.entries(asset.attributes).map(([name, expected]) => {
    const reading = seen.attributes[name];
    const text = reading ? `${reading.value} (${Math.floor(reading.confidence * 1000) / 10}%)` : "not observed";
    return row(words(name), expected, text, verdict(found.checks[name] ?? "insufficient"));
  });
  const submit = async ({ target, submitter }) => {
    await api(`observations/${seen.id}/verdict`, { verdict: submitter.value, note: target.note.value });
    await refresh();
  };
  return html(
    "article",
    {},
    html("h3", {}, `Observation ${seen.id}: `, verdict(seen.verdict, "waiting for a verdict")),
    html("div", { class: "quiet" }, `${day(seen.observed)}, ${how}, by ${seen.collector} ${seen.sensor}`),
    diagram(found.along_m, seen.accuracy_m),
    html(
      "table",
      {},
      head("Check", "Reference", "Observed", "Computed"),
      row("position", `within ${TOLERANCE_M} m`, offset, verdict(found.checks.position)),
      found.checks.across ? row("across", "at the track", `${found.across_m} m`, verdict(found.checks.across)) : null,
      attributes,
    ),
    seen.images.map((id) => picture("captures", id, `Observation ${seen.id}`)),
    seen.verdicts
      .filter((each) => each.reviewer)
      .map((each) => html("div", { class: "quiet" }, `${day(each.at)} ${each.reviewer}: ${each.verdict}. ${each.note}`)),
    html(
      "form",
      { onsubmit: submit },
      // Enter in the note would press the first button, so the first button does nothing.
      html("button", { disabled: "", hidden: "" }),
      field("Note", { name: "note", maxlength: 2000 }),
      ["pass", "fail", "insufficient"].map((name) => html("button", { class: name, value: name }, name)),
    ),
  );
}

// The track, the band of tolerance about the database's place, and the observation with its 95% spread.
function diagram(alongM, accuracyM) {
  const reachM = Math.max(3.5, 1.15 * (Math.abs(alongM) + accuracyM));
  const x = (metres) => 300 + (290 * metres) / reachM;
  const line = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });
  return svg(
    "svg",
    { viewBox: "0 0 600 84", role: "img", "aria-label": `Seen ${alongM} m up the track` },
    svg("rect", { class: "tolerance", x: x(-TOLERANCE_M), y: 20, width: x(TOLERANCE_M) - x(-TOLERANCE_M), height: 44 }),
    line("rail", 0, 32, 600, 32),
    line("rail", 300, 20, 300, 44),
    line("spread", x(alongM - accuracyM), 52, x(alongM + accuracyM), 52),
    svg("circle", { cx: x(alongM), cy: 52, r: 6 }),
    svg("text", { x: 300, y: 14 }, `database ± ${TOLERANCE_M} m`),
    svg("text", { x: x(alongM), y: 79 }, "observed"),
    svg("text", { x: 580, y: 24 }, "up →"),
  );
}

function entryForm(asset) {
  const names = Object.keys(asset.attributes);
  const submit = async ({ target }) => {
    const given = Object.fromEntries(new FormData(target));
    const seen = {
      asset: asset.asset,
      latitude: Number(given.latitude),
      longitude: Number(given.longitude),
      accuracy_m: Number(given.accuracy),
      observed: new Date(given.observed).toISOString(),
      attributes: Object.fromEntries(names.filter((name) => given[name]).map((name) => [name, { value: given[name] }])),
      images: given.photo.size ? [await base64(given.photo)] : [],
    };
    const batch = { territory: asset.territory, method: "manual", targeted: "targeted" in given, observations: [seen] };
    await api("observations", batch);
    await refresh();
  };
  const number = (label, name) => field(label, { name, type: "number", step: "any", required: "" });
  return html(
    "details",
    {},
    html("summary", {}, "Enter an observation"),
    html(
      "form",
      { onsubmit: submit },
      number("Latitude", "latitude"),
      number("Longitude", "longitude"),
      number("Accuracy (m, 95%)", "accuracy"),
      field("Observed", { name: "observed", type: "datetime-local", required: "" }),
      names.map((name) => field(words(name), { name })),
      field("Photograph", { name: "photo", type: "file", accept: "image/png,image/jpeg" }),
      field("A trip for this asset ", { name: "targeted", type: "checkbox" }),
      html("button", {}, "Save observation"),
    ),
  );
}

function referenceForm() {
  const submit = async ({ target }) => {
    const image = await base64(target.photo.files[0]);
    await api("references", { ...view.chosen, validated: target.validated.value, image });
    await refresh();
  };
  return html(
    "details",
    {},
    html("summary", {}, "Add or replace the reference photograph"),
    html(
      "form",
      { onsubmit: submit },
      field("Photograph", { name: "photo", type: "file", accept: "image/png,image/jpeg", required: "" }),
      field("Validated", { name: "validated", type: "date", required: "" }),
      html("button", {}, "Save reference"),
    ),
  );
}

async function drawSettings() {
  const { subscriptions, topics } = await api("subscriptions");
  const action = (label, send) => html("button", { onclick: () => send().then(refresh) }, label);
  const topicName = (topic) => (ALERTS[topic] ? `alert: ${ALERTS[topic]}` : topic);
  byId("subscriptions").replaceChildren(
    ...subscriptions.map(({ name, topics, every_hours }) =>
      row(
        html("a", { href: `api/v1/reports?${query({ name })}` }, name),
        topics.map(topicName).join(", "),
        every_hours ? `every ${every_hours} h` : "as things happen",
        action("End", () => api(`subscriptions?${query({ name })}`, undefined, "DELETE")),
      ),
    ),
  );
  const box = (topic) => html("label", {}, html("input", { type: "checkbox", name: "topic", value: topic }), topicName(topic));
  if (!byId("topics").querySelector("input")) byId("topics").append(...topics.map(box));

  const { databases, problems } = await api("databases");
  byId("databases").replaceChildren(
    ...databases.map(({ name, revision, validated, loaded }) =>
      row(name, revision, day(validated), loaded === revision ? "yes" : action("Load", () => api("databases", { name }))),
    ),
  );
  if (problems.length) say(problems.join("\n"));
}

byId("filter").oninput = drawLists;
byId("subscribe").onsubmit = guarded(async ({ target }) => {
  const given = new FormData(target);
  const hours = given.get("every") ? Number(given.get("every")) : null;
  await api("subscriptions", { name: given.get("name"), topics: given.getAll("topic"), every_hours: hours });
  target.reset();
  await refresh();
});
guarded(refresh)();
