// Elements, colours and numbers. Users' names reach a page only as text nodes, through these functions.
/* exported byId, element, setText, fillSelect, fillTable, fillLegend, fillFacts, palette, seriesColour, onThemeChange,
   formatNumber, formatCount, formatBytes, formatSeconds, formatEstimate, formatTime, formatTick, isWallClock, nisCell,
   countCells, COUNT_TITLES, roundStep */

const MISSING = '–';
const darkMode = matchMedia('(prefers-color-scheme: dark)');

const byId = (id) => document.getElementById(id);

function element(tag, className = '', ...children) {
    const made = document.createElement(tag);
    made.className = className;
    made.append(...children);
    return made;
}

// Leaves an unchanged text alone, and with it the user's selection.
function setText(node, text) {
    if (node.textContent !== text) {
        node.textContent = text;
    }
}

function fillSelect(select, labels, chosen = 0) {
    select.replaceChildren(...labels.map((label, i) => new Option(label, i)));
    select.selectedIndex = chosen;
}

function setChildCount(parent, count, make) {
    while (parent.children.length > count) {
        parent.lastElementChild.remove();
    }
    while (parent.children.length < count) {
        parent.append(make());
    }
}

// A cell is a text, or {text, style, title}.
function fillRow(row, tag, cells) {
    setChildCount(row, cells.length, () => element(tag));
    cells.forEach((cell, i) => {
        const {text, style = '', title = ''} = typeof cell === 'string' ? {text: cell} : cell;
        const node = row.children[i];
        setText(node, text);
        if (node.className !== style || node.title !== title) {
            Object.assign(node, {className: style, title});
        }
    });
}

function fillTable(table, titles, rows) {
    const head = table.createTHead();
    const body = table.tBodies[0] || table.createTBody();
    fillRow(head.rows[0] || head.insertRow(), 'th', titles);
    setChildCount(body, rows.length, () => element('tr'));
    Array.from(body.rows).forEach((row, i) => fillRow(row, 'td', rows[i]));
}

// An entry is {text, colour, mark}, where a mark is dot, ring or dashes in place of a line. A remark has no colour.
function fillLegend(legend, entries) {
    legend.replaceChildren(...entries.map(({text, colour, mark = ''}) => {
        const swatch = element('span', colour ? `swatch ${mark}` : '');
        swatch.style.color = colour || '';
        return element('span', '', swatch, text);
    }));
}

// Facts are [name, text]; those without a text are left out.
function fillFacts(list, facts) {
    const known = facts.filter(([, text]) => text);
    setChildCount(list, known.length, () => element('div', '', element('dt'), element('dd')));
    known.forEach((fact, i) => fact.forEach((text, k) => setText(list.children[i].children[k], text)));
}

function readPalette() {
    const style = getComputedStyle(document.documentElement);
    const names = ['panel', 'line', 'grid', 'text', 'faint', 'fused', 'good', 'warn', 'bad', 'series'];
    return Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
}

const palette = readPalette();
darkMode.addEventListener('change', () => Object.assign(palette, readPalette()));

const onThemeChange = (redraw) => darkMode.addEventListener('change', redraw);

function seriesColour(index) {
    const colours = palette.series.split(' ');
    return colours[index % colours.length];
}

// The least of 1, 2, 5, 10, 20, ... that is not below a size.
function roundStep(size) {
    const power = 10 ** Math.floor(Math.log10(size));
    return power * [1, 2, 5, 10].find((factor) => factor * power >= size * (1 - 1e-9));
}

function formatNumber(value, digits = 3) {
    if (!Number.isFinite(value)) {
        return MISSING;
    }
    const size = Math.abs(value);
    if (size !== 0 && (size < 1e-4 || size >= 1e9)) {
        return value.toExponential(digits - 1);
    }
    return size >= 10 ** digits - 0.5 || size === 0 ? value.toFixed(0) : value.toPrecision(digits);
}

const formatCount = (count) => (Number.isFinite(count) ? count.toLocaleString('en-US') : MISSING);

// Without the digits that adding up steps leaves behind.
function formatTick(value) {
    const clean = Number(value.toPrecision(13));
    return clean !== 0 && (Math.abs(clean) < 1e-4 || Math.abs(clean) >= 1e9) ? clean.toExponential() : String(clean);
}

function formatBytes(bytes, suffix = '') {
    if (!Number.isFinite(bytes)) {
        return MISSING;
    }
    const power = Math.max(0, Math.min(4, Math.floor(Math.log10(bytes + 0.5) / 3)));
    const amount = power === 0 ? bytes.toFixed(bytes > 0 && bytes < 10 ? 1 : 0) : formatNumber(bytes / 1000 ** power);
    return `${amount} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}${suffix}`;
}

function formatSeconds(seconds) {
    if (!Number.isFinite(seconds)) {
        return MISSING;
    }
    const size = Math.abs(seconds);
    if (size < 0.9995) {
        return `${Number((1000 * seconds).toFixed(size < 0.01 ? 2 : 0))} ms`;
    }
    const [unit, length] = [['d', 86400], ['h', 3600], ['min', 60]].find(([, long]) => size >= 2 * long) || ['s', 1];
    return `${Number((seconds / length).toFixed(1))} ${unit}`;
}

// "mean ± 2σ", both down to the second digit of 2σ.
function formatEstimate(mean, deviation) {
    const decimals = 1 - Math.floor(Math.log10(2 * deviation));
    if (!(decimals <= 8) || Math.max(Math.abs(mean), deviation) >= 1e12) {
        return `${formatNumber(mean, 6)} ± ${formatNumber(2 * deviation, 2)}`;
    }
    return [mean, 2 * deviation].map((value) => value.toFixed(Math.max(0, decimals))).join(' ± ');
}

// Stamps from 2001 on are taken for Unix time.
const isWallClock = (seconds) => seconds >= 1e9;

// On the reader's clock, or as plain seconds; as finely as `step` seconds need.
function formatTime(seconds, step) {
    const decimals = Math.max(0, Math.min(6, Math.ceil(-Math.log10(step) - 1e-9)));
    if (!isWallClock(seconds)) {
        return `${seconds.toFixed(decimals)} s`;
    }
    const [whole, fraction] = seconds.toFixed(decimals).split('.');
    const text = new Date(1000 * (whole - 60 * new Date(1000 * whole).getTimezoneOffset())).toISOString();
    if (step >= 3 * 3600) {
        return `${text.slice(5, 10)} ${text.slice(11, 16)}`;
    }
    return text.slice(11, step >= 60 ? 16 : 19) + (fraction ? `.${fraction}` : '');
}

function nisCell(nis) {
    const doubtful = Number.isFinite(nis) && (nis > 2 || nis < 0.5);
    return {text: Number.isFinite(nis) ? formatNumber(nis) : MISSING, style: doubtful ? 'warn' : ''};
}

const COUNT_TITLES = ['used', 'gated', 'late', 'malformed', 'dropped'];

function countCells(counts = {}) {
    const styleOf = (name) => (name === 'used' || name === 'gated' ? '' : 'warn');
    return COUNT_TITLES.map((name) =>
        ({text: formatCount(counts[name]), style: counts[name] ? styleOf(name) : 'quiet'}));
}
