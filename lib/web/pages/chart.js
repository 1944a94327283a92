// Plots over time, on dygraphs. It writes its labels as HTML, so it is given numbers only, and never a name.
/* global Dygraph, element, fillSelect, formatTick, formatTime, isWallClock, palette, roundStep, seriesColour,
   setText */
/* exported Chart, ChartGrid, bandOptions, bandPoint */

const CHARTS_ON_A_PAGE = 12;
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

// Its legend has inline styles, which the pages' policy forbids.
Dygraph.PLUGINS = Dygraph.PLUGINS.filter((plugin) => plugin !== Dygraph.Plugins.Legend);

function timeTicks(from, to, pixels) {
    const least = (to - from) / Math.max(1, pixels / 80);
    let step = roundStep(least);
    let shift = 0;
    if (isWallClock(from) && least > 1) {
        step = CLOCK_STEPS.find((round) => round >= least) || 86400 * roundStep(least / 86400);
        shift = 60 * new Date(1000 * from).getTimezoneOffset();
    }
    const first = Math.ceil((from - shift) / step);
    const ticks = Array.from({length: Math.ceil(pixels / 80) + 1}, (_, i) => (first + i) * step + shift);
    return ticks.filter((v) => v <= to).map((v) => ({v, label: formatTime(v, step)}));
}

const bandPoint = (mean, deviation) => [mean - 2 * deviation, mean, mean + 2 * deviation];

const bandOptions = () => ({customBars: true, fillAlpha: 0.22, colors: [palette.fused, seriesColour(0)]});

class Chart {
    // `onZoom(from, to)`, if given, lets the user drag to zoom.
    constructor(parent, onZoom) {
        this.name = element('span', 'name');
        this.remark = element('small');
        this.reading = element('span', 'reading');
        this.surface = element('div');
        this.root = element('div', 'chart', element('header', '', this.name, this.remark, this.reading),
            element('div', 'plot', this.surface));
        this.onZoom = onZoom;
        this.labelWidth = 36;
        parent.append(this.root);
        this.observer = new ResizeObserver(() => this.graph && this.surface.clientWidth > 0 && this.graph.resize());
        this.observer.observe(this.surface);
    }

    // `rows` are [time, series 1, ...]. `describe(index)` is the reading for a row under the pointer.
    draw({name = '', remark = '', reading = '', rows, seriesCount = 1, describe, options}) {
        Object.assign(this, {rows, describe, resting: reading});
        setText(this.name, name);
        setText(this.remark, remark);
        if (!this.pointed) {
            setText(this.reading, reading);
        }
        const labels = Array.from({length: seriesCount + 1}, (_, i) => `s${i}`);
        const file = rows.length > 0 ? rows : [labels.map((_, i) => (i === 0 ? 0 : null))];
        const all = Object.assign(this.commonOptions(), options, {labels});
        if (file.length === 1) {
            Object.assign(all, {dateWindow: [file[0][0] - 1, file[0][0] + 1], drawPoints: true, pointSize: 3});
        }
        if (this.graph) {
            this.graph.updateOptions(Object.assign(all, {file}));
        } else {
            this.graph = new Dygraph(this.surface, file, all);
        }
        this.fitLabels();
    }

    commonOptions() {
        const {mousedown, dblclick} = Dygraph.defaultInteractionModel; // a finger scrolls the page
        return {
            dateWindow: null,
            drawPoints: false,
            pointSize: 1.5,
            strokeWidth: 1.5,
            gridLineColor: palette.grid,
            gridLineWidth: 1,
            axisLineColor: palette.line,
            axisLabelFontSize: 11,
            rightGap: 2,
            yRangePad: 7,
            highlightCircleSize: 3,
            interactionModel: this.onZoom ? {mousedown, dblclick, willDestroyContextMyself: true} : {},
            zoomCallback: (from, to) => this.onZoom(from, to),
            highlightCallback: (event, time, points, index) => this.point(index),
            unhighlightCallback: () => this.point(-1),
            axes: {
                x: {ticker: timeTicks, axisLabelWidth: 72},
                y: {axisLabelFormatter: formatTick, axisLabelWidth: this.labelWidth, pixelsPerLabel: 18},
            },
        };
    }

    point(index) {
        this.pointed = index >= 0 && index < this.rows.length;
        this.remark.hidden = this.pointed;
        setText(this.reading, this.pointed ? `${formatTime(this.rows[index][0], 0.01)}: ${this.describe(index)}` :
            this.resting);
    }

    // The axis only ever widens, so that a live plot stays in place.
    fitLabels() {
        const labels = Array.from(this.surface.querySelectorAll('.dygraph-axis-label-y'));
        const width = 7 * Math.max(0, ...labels.map((label) => label.textContent.length));
        if (width > this.labelWidth) {
            this.labelWidth = width;
            this.graph.updateOptions({axes: {y: {axisLabelWidth: width}}});
        }
    }

    destroy() {
        this.observer.disconnect();
        if (this.graph) {
            this.graph.destroy();
        }
        this.root.remove();
    }
}

// Any number of charts, a page at a time.
class ChartGrid {
    constructor(container, pager, onZoom) {
        Object.assign(this, {container, pager, onZoom, charts: [], names: []});
        pager.addEventListener('change', () => this.draw(this.names, this.contentOf));
    }

    // `contentOf(index)` gives what Chart.draw takes.
    draw(names, contentOf) {
        if (names.join('\n') !== this.names.join('\n')) {
            const firsts = names.filter((_, i) => i % CHARTS_ON_A_PAGE === 0);
            fillSelect(this.pager, firsts.map((name, page) => `${page + 1}/${firsts.length}: from ${name}`));
        }
        Object.assign(this, {names, contentOf});
        this.pager.hidden = names.length <= CHARTS_ON_A_PAGE;
        const first = CHARTS_ON_A_PAGE * Math.max(0, this.pager.selectedIndex);
        const count = Math.min(CHARTS_ON_A_PAGE, names.length - first);
        this.charts.splice(count).forEach((chart) => chart.destroy());
        while (this.charts.length < count) {
            this.charts.push(new Chart(this.container, this.onZoom));
        }
        this.charts.forEach((chart, i) => chart.draw(Object.assign({name: names[first + i]}, contentOf(first + i))));
    }
}
