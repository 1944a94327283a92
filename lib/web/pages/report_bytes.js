// The report's accuracy against bytes: all set-ups of a comparison, or the load of one run.
/* global Plane, boundsOf, byId, fillLegend, fillTable, formatBytes, formatCount, formatNumber, formatSeconds,
   formatTick, onThemeChange, palette, setText */
/* exported showBytes */

function showLoad({load, first, last}) {
    const nodes = Object.entries(load.nodes);
    const seconds = last > first ? last - first : NaN;
    const row = (name, traffic) => [{text: name, style: 'text', title: name}, ...['up', 'down'].flatMap((way) => {
        const sum = (key) => traffic.reduce((total, node) => total + node[way][key], 0);
        return [formatCount(sum('messages')), formatCount(sum('scalars')), formatCount(sum('wire_bytes')),
            formatBytes(sum('wire_bytes') / seconds, '/s')];
    })];
    const titles = ['up', 'down'].flatMap((way) =>
        ['messages', 'scalars', 'bytes', 'rate'].map((what) => `${what} ${way}`));
    fillTable(byId('bytes'), [{text: 'node', style: 'text'}, ...titles],
        [...nodes.map(([name, node]) => row(name, [node])), row('all nodes', nodes.map(([, node]) => node))]);
}

const VERDICT_STYLES = {consistent: 'good', conservative: 'good', overconfident: 'warn', diverged: 'bad'};

// Ticks for an axis of log10: at 1, 2 and 5 times the powers of ten, or at the powers alone if there are many.
function logTicks(middle, half, pixels, format) {
    const factors = pixels / half / 2 > 200 ? [1, 2, 5] : [1];
    const powers = Array.from({length: Math.ceil(2 * half) + 2}, (_, i) => Math.floor(middle - half) + i);
    return powers.flatMap((power) => factors.map((factor) => factor * 10 ** power))
        .map((value) => ({at: Math.log10(value), text: format(value)})).filter(({at}) => Math.abs(at - middle) <= half);
}

// Points that would cover each other share one label.
function labelPoints(plane, points) {
    const groups = [];
    for (const {at, number} of points) {
        const [x, y] = plane.pixel(at);
        const near = groups.find((group) => Math.abs(group.x - x) < 24 && Math.abs(group.y - y) < 12);
        (near || groups[groups.push({x, y, members: []}) - 1]).members.push({at, number});
    }
    for (const {members} of groups) {
        members.sort((a, b) => a.at[0] - b.at[0] || a.number - b.number);
        const middle = (members[0].at[0] + members[members.length - 1].at[0]) / 2;
        const [x, y] = plane.pixel([middle, Math.max(...members.map(({at}) => at[1]))]);
        const isTaken = groups.some((other) => Math.abs(other.x - x) < 24 && y - other.y > 6 && y - other.y < 22);
        plane.write(members.map(({number}) => number).join(','), x, isTaken ? y + 12 : y - 11, 'center', palette.text);
    }
}

function drawTradeoff(plane, comparison, setups) {
    const {accuracy, budget, best_single_sensor: alone} = comparison;
    const errors = [...setups, alone].map((setup) => setup[accuracy]).filter(Number.isFinite);
    const isLog = Math.min(...errors) > 0 && Math.max(...errors) > 5 * Math.min(...errors);
    const height = (error) => (isLog ? Math.log10(error) : error);
    const points = setups.map((setup) =>
        Object.assign({at: [Math.log10(setup.busiest_node.wire_bytes), height(setup[accuracy])]}, setup));
    const limit = budget ? Math.log10(budget.bytes_per_second) : points[0].at[0];
    const bounds = boundsOf([...points.map(({at}) => at), ...errors.map((error) => [limit, height(error)])]);
    bounds.halfWidth = Math.max(0.6, 1.1 * bounds.halfWidth);
    bounds.halfHeight = 1.12 * bounds.halfHeight || Math.abs(bounds.y) / 10 || 1;
    plane.begin(bounds, {
        xName: 'wire bytes a second on the busiest node’s link',
        yName: accuracy === 'rmse' ? 'RMSE' : `distance from ${comparison.reference}`,
        xTicks: logTicks(bounds.x, bounds.halfWidth, plane.canvas.clientWidth, (bytes) =>
            formatBytes(bytes, '/s').replace(/\.0+ /, ' ')),
        yTicks: isLog && logTicks(bounds.y, bounds.halfHeight, 4 * plane.canvas.clientHeight, formatTick),
    });
    const [left, right] = [-1, 1].map((side) => bounds.x + side * bounds.halfWidth);
    plane.pen.setLineDash([4, 4]);
    if (Number.isFinite(alone[accuracy])) {
        plane.line([left, right].map((x) => [x, height(alone[accuracy])]), palette.faint, 1);
    }
    if (budget) {
        plane.line([-1, 1].map((side) => [limit, bounds.y + side * bounds.halfHeight]), palette.fused, 1);
    }
    plane.pen.setLineDash([]);
    points.filter(({name}) => budget && name === budget.choice)
        .forEach(({at}) => plane.dot(at, palette.fused, 6, true));
    points.forEach(({at, verdict}) =>
        plane.dot(at, palette[VERDICT_STYLES[verdict] || 'faint'], 3, VERDICT_STYLES[verdict] !== 'good'));
    labelPoints(plane, points);
    fillLegend(byId('tradeoff-legend'), [
        {text: 'consistent or conservative', colour: palette.good, mark: 'dot'},
        ...(points.some(({verdict}) => verdict === 'overconfident') ?
            [{text: 'overconfident', colour: palette.warn, mark: 'ring'}] : []),
        {text: `best single sensor: ${alone.name}, ${formatNumber(alone[accuracy])}`, colour: palette.faint,
            mark: 'dashes'},
        ...(budget ? [{text: `budget of ${formatBytes(budget.bytes_per_second, '/s')}: ` +
            `${budget.choice || 'no consistent set-up fits'}`, colour: palette.fused, mark: 'dashes'}] : []),
    ]);
}

function setupRow(setup, {accuracy, statistic}) {
    const rate = (flow) => formatBytes(flow ? flow.wire_bytes : NaN, '/s');
    return [
        String(setup.number),
        {text: setup.name, style: 'text wraps', title: setup.settings.join(' ')},
        formatNumber(setup[accuracy]),
        formatNumber(setup[statistic]),
        {text: setup.verdict, style: `text lamp ${VERDICT_STYLES[setup.verdict] || 'quiet'}`},
        rate(setup.busiest_node), rate(setup.up), rate(setup.down), formatSeconds(setup.latency),
    ];
}

function showComparison(comparison) {
    const {accuracy, statistic, data} = comparison;
    const setups = comparison.setups.map((setup, i) => Object.assign({number: i + 1}, setup));
    const plotted = setups.filter((setup) => setup.busiest_node && setup.busiest_node.wire_bytes > 0 &&
        setup.verdict !== 'diverged' && Number.isFinite(setup[accuracy]));
    const left = (text) => ({text, style: 'text'});
    fillTable(byId('bytes'), ['#', left('set-up'), accuracy === 'rmse' ? 'RMSE' : accuracy, statistic.toUpperCase(),
        left('verdict'), 'busiest link', 'all up', 'all down', 'latency'],
    setups.map((setup) => setupRow(setup, comparison)));
    setText(byId('bytes-hint'), [
        accuracy === 'rmse' ? `The RMSE is of ${data.states.join(', ')}, on ${data.source} data` +
            `${data.runs > 1 ? ` over ${data.runs} runs` : ''}.` :
            `There is no truth, so accuracy is the distance from the rows of ${comparison.reference}.`,
        setups.some(({up}) => up) ? '' : 'The load was not measured, so there is no plot.',
        ...setups.filter(({cause}) => cause).map(({number, name, cause}) => `\n${number}, ${name}: ${cause}`),
    ].join(' '));
    if (plotted.length > 0) {
        byId('tradeoff-part').hidden = false;
        const redraw = () => drawTradeoff(plane, comparison, plotted);
        const plane = new Plane(byId('tradeoff'), redraw);
        onThemeChange(redraw);
        redraw();
    }
}

function showBytes(data) {
    const elsewhere = 'fusionctl compare --report plots the error of each method and setting against its bytes.';
    if (data.comparison) {
        showComparison(data.comparison);
    } else if (data.load) {
        showLoad(data);
        setText(byId('bytes-hint'), 'The bytes crossed real TCP connections, and the rates are per second of the ' +
            'data. A recording at full speed takes fewer bytes than live samples would. ' +
            `A run has no truth, so it cannot show its error; ${elsewhere}`);
    } else if (data.command === 'replay' || data.command === 'smooth') {
        setText(byId('bytes-hint'), 'A replay has no network and no truth, so it can show neither bytes nor error. ' +
            `fusionctl run --report measures the bytes, and ${elsewhere}`);
    } else {
        setText(byId('bytes-hint'), 'The daemon ended before it gave its counters.');
    }
}
