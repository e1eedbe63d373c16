// The map of sites. Data reaches the page only as text nodes and attribute values.
"use strict";

// Worst first.
const OUTCOMES = {
    failed: { mark: "\u2715", meaning: "a fault here led to a finding" },
    accepted: { mark: "!", meaning: "a fault here led only to accepted findings" },
    missed: { mark: "?", meaning: "its faults were tried, but none fired" },
    untried: { mark: "\u00b7", meaning: "no fault was tried here" },
    held: { mark: "\u2713", meaning: "faults fired here, and the program coped" },
};
const RANKS = Object.keys(OUTCOMES);
const GROUPINGS = { function: "function", caller: "caller", source: "source file", call: "call", path: "file" };
// A browser lays out only the blocks that are in view.
const GROUPS_IN_A_BLOCK = 60;
const CELLS_IN_A_NARROW_GROUP = 40;
// Beyond this many, the sites that held are drawn small, so that the others stay in view.
const CELLS_AT_FULL_SIZE = 1000;

/** @type {(tag: string, attributes?: Object<string, string>, ...children: (Node|string)[]) => HTMLElement} */
function element(tag, attributes = {}, ...children) {
    const node = document.createElement(tag);
    for (const [name, value] of Object.entries(attributes))
        node.setAttribute(name, value);
    node.append(...children);
    return node;
}

function counted(count, noun) {
    return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

function swatch(outcome) {
    return element("span", { class: `cell ${outcome}`, "aria-hidden": "true" }, OUTCOMES[outcome].mark);
}

// The rows are those of html_map.c.
function readSites({ texts, sites }, findings) {
    return sites.map(([id, count, tried, ids, frames, ...numbers]) => {
        const [given, call, path, program, name, caller, source] = numbers.map(number => texts[number]);
        const isAccepted = ids.length > 0 && ids.every(each => findings.get(each)?.matches(".accepted"));
        const outcome = isAccepted ? "accepted" : RANKS.includes(given) ? given : "untried";
        const stack = frames.map(number => texts[number]);
        return { id, count, tried, ids, stack, outcome, call, path, program, function: name, caller, source };
    });
}

function matches(site, words) {
    if (words.length > 0)
        site.words ??= [site.id, site.call, site.path, site.program, site.source, ...site.ids, ...site.stack]
            .join("\n").toLowerCase();
    return words.every(word => site.words.includes(word));
}

function groupSites(sites, grouping) {
    const groups = new Map();
    for (const site of sites) {
        // Static functions of two files can share a name.
        const about = grouping === "function" ? site.source : "";
        const key = `${site[grouping]}\n${about}`;
        if (!groups.has(key))
            groups.set(key, { key, name: site[grouping] || "(none)", about, sites: [] });
        groups.get(key).sites.push(site);
    }
    const rank = site => RANKS.indexOf(site.outcome);
    for (const group of groups.values())
        group.sites.sort((a, b) => rank(a) - rank(b));
    return [...groups.values()].sort((a, b) =>
        rank(a.sites[0]) - rank(b.sites[0]) || b.sites.length - a.sites.length || (a.key < b.key ? -1 : 1));
}

function describeSite(site, findings) {
    const facts = element("dl");
    const tried = counted(site.tried, "fault");
    for (const [name, value] of Object.entries(
        { file: site.path, program: site.program, reached: counted(site.count, "time"), tried, site: site.id }))
        if (value)
            facts.append(element("dt", {}, name), element("dd", {}, value));
    const links = site.ids.filter(id => findings.has(id)).map(id => findings.get(id)).map(finding =>
        element("p", {}, element("a", { href: `#${finding.id}` }, finding.querySelector("h3").textContent)));
    return [
        element("h3", {}, swatch(site.outcome), ` ${site.call} in ${site.function}`),
        element("p", { class: "dim" }, `${site.outcome}: ${OUTCOMES[site.outcome].meaning}`),
        ...links, facts, element("pre", { class: "stack" }, site.stack.join("\n")),
    ];
}

class SiteMap {
    constructor(section, sites, findings) {
        this.sites = sites;
        this.findings = findings;
        this.hidden = new Set();
        this.search = element("input", { type: "search", id: "filter", "aria-label": "Filter the sites",
            placeholder: "Filter by function, call or file" });
        this.grouping = element("select", { id: "grouping" },
            ...Object.entries(GROUPINGS).map(([value, name]) => element("option", { value }, name)));
        this.status = element("p", { id: "shown", class: "dim", role: "status" });
        this.map = element("div", { id: "map" });
        this.panel = element("aside", { id: "site", class: "card", "aria-live": "polite" });
        section.append(
            element("div", { class: "controls" }, ...RANKS.flatMap(outcome => this.toggle(outcome)),
                this.search, element("label", {}, "Group by ", this.grouping)),
            this.status, element("div", { class: "atlas" }, this.map, this.panel));

        this.search.addEventListener("input", () => this.draw());
        this.grouping.addEventListener("change", () => this.draw());
        this.map.addEventListener("click", event => this.select(this.cells.indexOf(event.target)));
        this.map.addEventListener("keydown", event => this.move(event));
        this.panel.addEventListener("click", event => {
            if (event.target.hash)
                document.querySelector(event.target.hash).open = true;
        });
        this.draw();
    }

    toggle(outcome) {
        const count = this.sites.filter(site => site.outcome === outcome).length;
        if (count === 0)
            return [];
        const button = element("button",
            { id: `show-${outcome}`, "aria-pressed": "true", title: OUTCOMES[outcome].meaning },
            swatch(outcome), ` ${count.toLocaleString("en")} ${outcome}`);
        button.addEventListener("click", () => {
            if (!this.hidden.delete(outcome))
                this.hidden.add(outcome);
            button.setAttribute("aria-pressed", String(!this.hidden.has(outcome)));
            this.draw();
        });
        return [button];
    }

    cell(site) {
        const label = `${site.call}${site.path && ` on ${site.path}`} in ${site.function}: ${site.outcome}`;
        site.cell ??= element("button", { class: `cell ${site.outcome}`, title: label, "aria-label": label,
            tabindex: "-1" }, OUTCOMES[site.outcome].mark);
        return site.cell;
    }

    card(group) {
        const cells = element("div", { class: "cells" });
        for (const site of group.sites)
            cells.append(this.cell(site));
        const calls = [...new Set(group.sites.map(site => site.call.replace(/^fn\//, "")))].sort().join(" ");
        return element("div",
            { class: `group${group.sites.length > CELLS_IN_A_NARROW_GROUP ? " wide" : ""}`, role: "group" },
            element("h3", { title: `${group.name} ${group.about}` }, group.name, " ",
                element("span", { class: "dim" }, this.grouping.value === "call" ? "" : calls)),
            cells);
    }

    draw() {
        const words = this.search.value.toLowerCase().split(/\s+/).filter(Boolean);
        const shown = this.sites.filter(site => !this.hidden.has(site.outcome) && matches(site, words));
        this.groups = groupSites(shown, this.grouping.value);
        this.shown = this.groups.flatMap(group => group.sites);
        this.cells = this.shown.map(site => this.cell(site));
        this.map.replaceChildren();
        this.map.classList.toggle("dense", shown.length > CELLS_AT_FULL_SIZE);
        for (let first = 0; first < this.groups.length; first += GROUPS_IN_A_BLOCK)
            this.map.append(element("div", { class: "block" },
                ...this.groups.slice(first, first + GROUPS_IN_A_BLOCK).map(group => this.card(group))));
        this.status.textContent = `${shown.length.toLocaleString("en")} of ${counted(this.sites.length, "site")}, ` +
            `in ${counted(this.groups.length, GROUPINGS[this.grouping.value])}. ` +
            "A site is a call that can fail, with its stack. Arrow keys move between them.";
        this.panel.hidden = shown.length === 0;
        this.select(Math.max(this.shown.indexOf(this.selected), 0));
    }

    // The whole map is one stop of the Tab key.
    select(index) {
        if (!this.shown[index])
            return;
        this.selected?.cell.setAttribute("tabindex", "-1");
        this.selected?.cell.removeAttribute("aria-current");
        this.selected = this.shown[index];
        this.selected.cell.setAttribute("tabindex", "0");
        this.selected.cell.setAttribute("aria-current", "true");
        this.panel.replaceChildren(...describeSite(this.selected, this.findings));
    }

    move(event) {
        const index = this.shown.indexOf(this.selected);
        const group = this.groups.findIndex(each => each.sites.includes(this.selected));
        const startOf = number => this.shown.indexOf(this.groups[number]?.sites[0]);
        const target = {
            ArrowLeft: index - 1, ArrowRight: index + 1, ArrowUp: startOf(group - 1), ArrowDown: startOf(group + 1),
            Home: 0, End: this.shown.length - 1,
        }[event.key];
        if (target === undefined || event.altKey || event.ctrlKey || event.metaKey)
            return;
        event.preventDefault();
        this.select(target);
        this.selected.cell.focus();
    }
}

const data = document.getElementById("site-data");
if (data) {
    const findings = new Map([...document.querySelectorAll(".finding")].map(each => [each.dataset.id, each]));
    new SiteMap(data.parentElement, readSites(JSON.parse(data.textContent), findings), findings);
}
