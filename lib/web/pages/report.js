// The report of replay, run and compare. ctl/report/page.c writes its data, and ctl/report/parts.h has the records.
/* global COUNT_TITLES, ChartGrid, Plane, bandOptions, bandPoint, boundsOf, byId, countCells, defaultPair, element,
   fillFacts, fillLegend, fillSelect, fillTable, formatCount, formatEstimate, formatNumber, formatSeconds, isWallClock,
   nisCell, onThemeChange, palette, seriesColour, setText, showBytes */

const data = JSON.parse(byId('data').textContent);
const stateNames = data.states.map(({name}) => name);
const plottedValues = data.sensors.flatMap((sensor) => sensor.values.map((value) => ({sensor, value})))
    .filter(({value}) => value.used && value.used.count + value.gated.count > 0);
const wholeTime = data.last > data.first ? [data.first, data.last] : null;
let timeWindow = wholeTime;

const stateCharts = new ChartGrid(byId('states'), byId('state-pages'), zoomTo);
const innovationCharts = new ChartGrid(byId('innovations'), byId('innovation-pages'), zoomTo);
const plane = new Plane(byId('plan'), drawPlane);

const chosenTrack = () => data.tracks[byId('track').selectedIndex];
const isThinned = (sketch) => sketch.records.length < sketch.count;
const byTime = (a, b) => a[0] - b[0];
const wrapAngle = (angle) => angle - 2 * Math.PI * Math.round(angle / (2 * Math.PI));
const plainPoint = (value) => (value === null ? null : [value, value, value]);

// The prior's band would flatten all the rest, so the band of the first fiftieth of the rows may leave the plot.
function settledRange(rows) {
    const heights = rows.flatMap(([, band, truth], i) =>
        [...(i < rows.length / 50 ? [band[1]] : band), ...(truth || [])]).filter(Number.isFinite);
    const {y, halfHeight} = boundsOf(heights.map((height) => [0, height]));
    return rows.length > 50 && halfHeight > 0 ? [y - halfHeight, y + halfHeight] : null;
}

function stateChart(index) {
    const records = [...chosenTrack().states[index].records].sort(byTime);
    const centred = byId('centred').checked;
    const errorOf = (mean, truth) => (data.states[index].angle ? wrapAngle(mean - truth) : mean - truth);
    const rows = records.map(([time, mean, deviation, truth = null]) => [
        data.origin + time,
        bandPoint(centred ? 0 : mean, deviation),
        plainPoint(centred && truth !== null ? errorOf(mean, truth) : truth),
    ]);
    const describe = (row) => {
        const [, mean, deviation, truth = null] = records[row];
        return formatEstimate(mean, deviation) +
            (truth === null ? '' : `, error ${formatNumber(errorOf(mean, truth), 2)}`);
    };
    const series = {s1: {strokeWidth: centred ? 0.5 : 1.5}, s2: {strokeWidth: 0.75}};
    const valueRange = timeWindow === wholeTime ? settledRange(rows) : null;
    const shared = {series, valueRange, dateWindow: timeWindow, connectSeparatedPoints: true};
    return {rows, describe, seriesCount: 2, options: Object.assign(bandOptions(), shared)};
}

function drawStates() {
    const centred = byId('centred').checked;
    const truth = centred ? '; the error in orange' : '; the truth in orange';
    setText(byId('state-key'), `± 2σ${data.has_truth ? truth : ''}`);
    stateCharts.draw(data.tracks.length > 0 ? stateNames : [], stateChart);
    const [thinned] = data.tracks.length > 0 ? chosenTrack().states.filter(isThinned) : [];
    setText(byId('state-hint'), 'Drag across a plot to zoom all of them, and double-click to go back.' +
        (thinned ? ` Of every ${formatCount(thinned.span)} rows, the extremes are shown.` : ''));
}

function drawPlane() {
    if (byId('plan-panel').hidden) {
        return;
    }
    const pair = ['across', 'up'].map((id) => byId(id).selectedIndex);
    const [from, to] = timeWindow !== wholeTime ? timeWindow : [-Infinity, Infinity];
    const pathOf = (track, first) => track.plane.records
        .filter(([time]) => data.origin + time >= from && data.origin + time <= to)
        .map((record) => pair.map((index) => record[first + index])).filter((point) => point.every(Number.isFinite));
    const others = data.tracks.filter((track) => track !== chosenTrack()).map((track) => pathOf(track, 1));
    const path = pathOf(chosenTrack(), 1);
    const truth = pathOf(chosenTrack(), 1 + data.plane_states);
    const points = [...others.flat(), ...path, ...truth];
    plane.begin(boundsOf(points.length > 0 ? points : [[0, 0]]),
        {xName: stateNames[pair[0]], yName: stateNames[pair[1]], equal: byId('equal').checked});
    others.forEach((other) => plane.line(other, palette.faint, 0.75));
    plane.pen.globalAlpha = 0.5;
    plane.line(truth, seriesColour(0), 4);
    plane.pen.globalAlpha = 1;
    plane.line(path, palette.fused);
    if (path.length > 0) {
        plane.dot(path[0], palette.fused, 3.5, true);
        plane.dot(path[path.length - 1], palette.fused, 3.5);
    }
    fillLegend(byId('plan-legend'), [
        {text: 'fused, from ○ to ●', colour: palette.fused},
        ...(truth.length > 0 ? [{text: 'truth', colour: seriesColour(0)}] : []),
        ...(others.length > 0 ? [{text: 'other tracks', colour: palette.faint}] : []),
    ]);
}

// Where only the extremes are left, dots would show two empty shells, so a line fills the space between them.
function innovationChart(index) {
    const {value} = plottedValues[index];
    const rows = [
        ...value.used.records.map(([time, residual]) => [data.origin + time, residual, null]),
        ...value.gated.records.map(([time, residual]) => [data.origin + time, null, residual]),
    ].sort(byTime);
    const asLine = isThinned(value.used);
    return {
        rows,
        seriesCount: 2,
        remark: `mean ${formatNumber(value.mean, 2)}, RMS ${formatNumber(value.rms)}`,
        reading: value.gated.count > 0 ? `${formatCount(value.gated.count)} gated` : '',
        describe: (row) =>
            (rows[row][1] === null ? `${formatNumber(rows[row][2])}, gated` : formatNumber(rows[row][1])),
        options: {
            colors: [palette.fused, palette.bad],
            dateWindow: timeWindow,
            includeZero: true,
            connectSeparatedPoints: true,
            series: {
                s1: {strokeWidth: asLine ? 0.5 : 0, drawPoints: !asLine, pointSize: rows.length > 1000 ? 0.8 : 1.3},
                s2: {strokeWidth: 0, drawPoints: true, pointSize: 2.75},
            },
        },
    };
}

function drawInnovations() {
    innovationCharts.draw(plottedValues.map(({sensor, value}) => `${sensor.name}: ${value.name}`), innovationChart);
    const thinned = plottedValues.some(({value}) => isThinned(value.used) || isThinned(value.gated));
    const unplotted = data.sensors.flatMap(({values}) => values).filter(({used}) => !used).length;
    setText(byId('innovation-hint'), [
        'With the right model, each is noise around 0. The mean and the RMS are of all used samples.',
        'Each sensor’s first four in a track are left out, since they show the prior.',
        thinned ? 'Long series are thinned to the highest and lowest of each stretch, so the worst outliers stay.' : '',
        unplotted > 0 ? `There is no room for ${formatCount(unplotted)} further values.` : '',
    ].join(' '));
}

function draw() {
    drawStates();
    drawPlane();
    drawInnovations();
}

// Not from within dygraphs' own handler, which is still using its graph.
function zoomTo(from, to) {
    timeWindow = !wholeTime || from <= timeWindow[0] && to >= timeWindow[1] ? wholeTime : [from, to];
    setTimeout(draw);
}

function showSensors() {
    const nodes = new Map(Object.entries(data.load ? data.load.nodes : {}));
    const countsOf = (sensor) => (nodes.has(sensor.name) ? nodes.get(sensor.name).counts : sensor.counts);
    const titles = [{text: 'sensor', style: 'text'}, ...COUNT_TITLES,
        {text: 'NIS', title: 'Mean per degree of freedom, over the used samples: near 1 when the model is right'}];
    fillTable(byId('sensors'), titles, data.sensors.map((sensor) =>
        [{text: sensor.name, style: 'text', title: sensor.name}, ...countCells(countsOf(sensor)),
            nisCell(sensor.nis)]));
}

function showHeading() {
    document.title = `${data.file}: fusionctl ${data.command}`;
    setText(byId('title'), data.file);
    fillFacts(byId('facts'), [
        ['command', data.command], ['method', data.method], ['rows', formatCount(data.rows)],
        ['from', isWallClock(data.first) && new Date(1000 * data.first).toLocaleString()],
        ['span', wholeTime && formatSeconds(data.last - data.first)],
    ]);
    const notes = [
        ...data.warnings.map(({text}) => `Warning: ${text}`),
        ...data.notes,
        data.rows === 0 && 'There are no rows: no sample could be used.',
        data.rows_left_out > 0 && `Only the first ${data.tracks.length} tracks are drawn. ` +
            `The others have ${formatCount(data.rows_left_out)} rows.`,
    ];
    byId('notes').append(...notes.filter(Boolean).map((note) => element('p', 'notice', note)));
    setText(byId('footer'), `Written by fusionctl ${data.version}. Plots by dygraphs, under the MIT licence.`);
}

function offerChoices() {
    const planeNames = stateNames.slice(0, data.plane_states);
    defaultPair(planeNames).forEach((index, axis) => fillSelect(byId(['across', 'up'][axis]), planeNames, index));
    fillSelect(byId('track'), data.tracks.map(({name}) => name));
    setText(byId('centred-name'), data.has_truth ? 'error against the band' : 'band alone');
    byId('track-control').hidden = !data.tracks.some(({name}) => name !== '');
    byId('state-panel').hidden = data.rows === 0;
    byId('plan-panel').hidden = data.rows === 0 || stateNames.length < 2;
    byId('state-panel').classList.toggle('wide', stateNames.length < 2);
    byId('innovation-panel').hidden = plottedValues.length === 0;
    ['track', 'centred', 'plan-controls'].forEach((id) => byId(id).addEventListener('change', draw));
}

showHeading();
offerChoices();
showSensors();
showBytes(data);
draw();
onThemeChange(draw);
