// The form for a new directive. The office checks it as it is typed, and again when it is issued.

import { $, html } from "./dom.js";
import { Unfinished, controls } from "./fields.js";
import { KINDS } from "./kinds.js";
import { ask, confirm } from "./office.js";

const SETTLE_MS = 200;
const KEPT = ["train", "track", "from_mp", "to_mp"];

export class IssueForm {
  #round = 0;
  #checked = null;
  #request = null; // the crew's, which this is to answer

  constructor() {
    const issuable = Object.entries(KINDS).filter(([, kind]) => kind.fields);
    const options = (label, authority) => html("optgroup", { label },
      ...issuable.filter(([, kind]) => Boolean(kind.authority) === authority).map(([value, kind]) => html("option", { value }, kind.title)));
    $("kind").append(options("Authorities", true), options("Bulletins", false));
    $("kind").onchange = () => this.fill($("kind").value, this.#keptFor($("kind").value));
    $("clear").onclick = () => this.fill($("kind").value);
    $("issue").oninput = () => this.#edited();
    $("issue").onsubmit = (event) => {
      event.preventDefault();
      if (this.#checked) this.#confirm(this.#checked);
    };
  }

  open(diagram) {
    const { plan } = diagram, ids = (type) => plan.devices.filter((device) => device.type === type).map((device) => device.id);
    this.diagram = diagram;
    this.query = `?subdivision=${encodeURIComponent(plan.name)}`;
    this.lists = { tracks: plan.tracks.map((track) => track.id), signals: ids("signal"), switches: ids("switch"), crossings: plan.crossings.map((each) => each.id) };
    this.fill($("kind").value);
  }

  fill(kind, values = {}, request = null) {
    this.#request = request;
    $("kind").value = kind;
    this.parts = [KINDS[kind].fields, KINDS[kind].more].map((specs) => controls(specs, this.lists));
    $("fields").replaceChildren(...this.parts[0].nodes);
    $("more").replaceChildren(...this.parts[1].nodes);
    $("send").textContent = request ? `Grant ${request.train}'s request…` : "Issue…";
    this.write(values);
  }

  write(values) {
    this.parts[0].write(values);
    this.#edited();
  }

  /** Only an authority has a direction: a bulletin's limits ascend, whichever way they were dragged. */
  limits(track, from, to) {
    const [from_mp, to_mp] = KINDS[$("kind").value].authority ? [from, to] : [Math.min(from, to), Math.max(from, to)];
    this.write({ track, from_mp, to_mp });
  }

  /** A track alone is no range, so a kind whose range is optional does not take it over. */
  #keptFor(kind) {
    const kept = Object.fromEntries(KEPT.map((key) => [key, $("fields").querySelector(`[name=${key}]`)?.value || null]));
    const needsTrack = KINDS[kind].fields.some((spec) => spec.key === "track" && spec.needed);
    return needsTrack || kept.from_mp || kept.to_mp ? kept : { ...kept, track: null };
  }

  #edited() {
    this.#round++;
    this.#checked = null;
    $("send").disabled = true;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => ((this.timer = null), this.check()), SETTLE_MS);
  }

  /** Also called as the railroad changes, since a conflict can come or go while the form stands. */
  async check() {
    if (this.timer || this.asking) return;
    const round = this.#round;
    let stated, verdict, problem;
    this.asking = true;
    try {
      stated = Object.assign({ kind: $("kind").value }, ...this.parts.map((part) => part.read()));
      verdict = await ask("POST", `/directives/check${this.query}`, stated);
    } catch (error) {
      problem = error;
    }
    this.asking = false;
    if (round !== this.#round) return this.check();
    const refused = Boolean(verdict?.conflicts.length);
    if (problem) this.#say(problem instanceof Unfinished ? "quiet" : "problem", problem.message.replaceAll(/^directive: /gm, "").replaceAll(/key "(\S+)":/g, (_, key) => this.#label(key)));
    else if (refused) this.#say("problem", verdict.conflicts.map((conflict) => `✕ Conflict: ${conflict.text}`).join("\n"));
    else this.#say("green", `✓ No conflict. ${verdict.text}`);
    this.#checked = verdict && !refused ? { stated, text: verdict.text } : null;
    $("send").disabled = !this.#checked;
    this.diagram.draft({ spans: verdict?.limits ?? this.#typedLimits(), refused });
  }

  #typedLimits() {
    const [track, from, to] = KEPT.slice(1).map((key) => $("fields").querySelector(`[name=${key}]`)?.value);
    return from && to && Number.isFinite(from - to) ? [{ track, from_mp: Number(from), to_mp: Number(to) }] : [];
  }

  #label(key) {
    const { fields, more } = KINDS[$("kind").value];
    return `${[...fields, ...more].find((spec) => spec.key === key)?.label ?? key}:`;
  }

  #say(kind, text) {
    $("verdict").className = kind;
    if ($("verdict").textContent !== text) $("verdict").textContent = text;
  }

  #confirm({ stated, text }) {
    const request = this.#request, { query } = this;
    confirm({
      title: `${KINDS[stated.kind].title} on ${this.diagram.plan.name}`, quote: text, verb: "Issue",
      act: async () => {
        await (request ? ask("POST", `/requests/${request.id}/grant`, { instead: stated }) : ask("POST", `/directives${query}`, stated));
        this.fill(stated.kind);
      },
    });
  }
}
