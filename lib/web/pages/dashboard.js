// The live dashboard. It polls /status, and keeps a bounded history of what it saw.
/* global COUNT_TITLES, Chart, ChartGrid, PlanView, bandOptions, bandPoint, byId, countCells, element, fillFacts,
   fillLegend, fillTable, formatBytes, formatCount, formatEstimate, formatNumber, formatSeconds, formatTime, nisCell,
   onThemeChange, seriesColour, setText */

const POLL_MS = 500;
const TIMEOUT_MS = 4000;
const LOST_AFTER_MS = 1500; // one refused request is no loss: a busy daemon turns requests away
const GAP_SECONDS = 5; // a longer time without an answer breaks the lines
const HISTORY_SECONDS = 3600;
const HISTORY_NUMBERS = 2e6; // in each of the two histories
const LOAD_LINES = 8;
const STATE_STYLES = new Map([['live', 'good'], ['waiting', 'quiet'], ['finished', 'quiet'], ['silent', 'warn']]);

const steadySeconds = () => performance.now() / 1000;

// Samples of some named series: {seen: on the browser's steady clock, time: on the plot, numbers}.
class Trace {
    constructor() {
        Object.assign(this, {key: '', samples: []});
    }

    // It starts anew when the series change, or time runs backwards.
    add(key, time, numbers) {
        const last = this.samples[this.samples.length - 1];
        if (key !== this.key || (last && time < last.time)) {
            Object.assign(this, {key, samples: []});
        } else if (last && time === last.time) {
            this.samples.pop();
        }
        const {samples} = this;
        const seen = last && time === last.time ? last.seen : steadySeconds();
        samples.push({seen, time, numbers: Float64Array.from(numbers), resumes: this.lastAdded < seen - GAP_SECONDS});
        this.lastAdded = steadySeconds();
        while (samples[0].seen < seen - HISTORY_SECONDS || samples.length * numbers.length > HISTORY_NUMBERS) {
            samples.shift();
        }
    }

    recent() {
        const last = this.samples[this.samples.length - 1];
        const from = last && last.seen - byId('span').value;
        return this.samples.filter(({seen}) => seen >= from);
    }
}

// For a chart: a row for each sample, and an empty one in each gap.
function rowsOf(samples, cellsOf) {
    return samples.flatMap(({time, numbers, resumes}, i) => {
        const cells = cellsOf(numbers);
        const gap = resumes && i > 0 ? [[(samples[i - 1].time + time) / 2, ...cells.map(() => null)]] : [];
        return [...gap, [time, ...cells]];
    });
}

const live = {
    status: null, // the newest, with the local estimates
    tracks: [], // the estimates of up to 100 tracks
    track: null, // the one that the status is about
    wanted: null, // the one to ask for
    answeredAt: null, // {steady, wall}
    states: new Trace(), // each mean, then each deviation
    load: new Trace(), // each sensor's bytes a second up, then each one's down
};
const stateCharts = new ChartGrid(byId('states'), byId('state-pages'));
const loadChart = new Chart(byId('load'));
const planView = new PlanView(drawPlan, follow);

const followedEstimate = () => live.status.estimates.find(({track}) => track === undefined || track === live.track);

// Those that pass the filter, each as {name, index, colour, sensor}.
function chosenSensors() {
    const wanted = byId('filter').value.toLowerCase();
    return Object.entries(live.status.sensors)
        .map(([name, sensor], index) => ({name, index, sensor, colour: seriesColour(index)}))
        .filter(({name, sensor}) => name.toLowerCase().includes(wanted) || sensor.state.startsWith(wanted));
}

function drawStates() {
    const estimate = followedEstimate();
    const names = estimate ? Object.keys(estimate.state) : [];
    const samples = live.states.recent();
    byId('no-state').hidden = names.length > 0;
    byId('states').hidden = names.length === 0;
    setText(byId('no-state'), live.track === null ? 'No estimate yet. The table below says what each sensor is doing.' :
        `There is no track named “${live.track}” now.`);
    setText(byId('state-time'), estimate ? `± 2σ, at ${formatTime(estimate.time, 0.01)}` : '');
    stateCharts.draw(names, (i) => {
        const rows = rowsOf(samples, (numbers) => [bandPoint(numbers[i], numbers[names.length + i])]);
        const describe = (index) => {
            const [low, mean] = rows[index][1] || [];
            return formatEstimate(mean, (mean - low) / 2);
        };
        return {rows, describe, reading: formatEstimate(estimate.state[names[i]], estimate.std[names[i]]),
            options: bandOptions()};
    });
}

function drawPlan() {
    if (live.status) {
        const locals = chosenSensors().filter(({sensor}) => sensor.local)
            .map(({name, colour, sensor}) => ({name, colour, estimate: sensor.local}));
        const estimate = followedEstimate();
        planView.draw(estimate, locals, estimate ? live.states.recent().map(({numbers}) => numbers) : [], live.tracks);
    }
}

function sensorRow({name, sensor}) {
    const innovation = Object.entries(sensor.innovation).filter(([, mean]) => mean !== null)
        .map(([value, mean]) => `${value} ${formatNumber(mean, 2)}`);
    const brief = innovation.slice(0, 3).join(', ') + (innovation.length > 3 ? ', …' : '');
    const traffic = ({bytes_per_second: rate, wire_bytes: total}) =>
        ({text: formatBytes(rate, '/s'), title: `${formatCount(total)} bytes in all`});
    return [
        {text: name, style: 'text', title: [name, sensor.address].filter(Boolean).join(', from ')},
        {text: sensor.state, style: `text lamp ${STATE_STYLES.get(sensor.state) || 'bad'}`},
        {text: sensor.reason, style: 'text wraps quiet'},
        `${formatNumber(sensor.rate)}/s`,
        formatSeconds(sensor.age),
        {text: formatSeconds(sensor.clock_offset), title: `round trip ${formatSeconds(sensor.round_trip)}`},
        nisCell(sensor.nis),
        {text: brief || '–', style: 'text', title: innovation.join('\n')},
        ...countCells(sensor.counts),
        traffic(sensor.up),
        traffic(sensor.down),
        formatBytes(sensor.up.wire_bytes + sensor.down.wire_bytes),
    ];
}

const SENSOR_TITLES = [
    ...['sensor', 'state', 'reason'].map((text) => ({text, style: 'text'})),
    {text: 'rate', title: 'Reports a second'},
    {text: 'age', title: 'Time since its newest report came'},
    {text: 'offset', title: 'Its host’s clock less the daemon’s'},
    {text: 'NIS', title: 'Recent mean per degree of freedom: near 1 when the model is right'},
    {text: 'mean innovation', style: 'text', title: 'Measured less predicted: near 0 without a bias'},
    ...COUNT_TITLES, 'up', 'down', 'bytes',
];

function drawSensors() {
    const states = Object.values(live.status.sensors).map(({state}) => state);
    const tally = [...new Set(states)].sort().map((state) => `${states.filter((s) => s === state).length} ${state}`);
    setText(byId('tally'), tally.join(', '));
    fillTable(byId('sensors'), SENSOR_TITLES, chosenSensors().map(sensorRow));
}

function drawLoad() {
    const direction = byId('direction').value;
    const first = direction === 'up' ? 0 : Object.keys(live.status.sensors).length;
    const rateOf = ({sensor}) => sensor[direction].bytes_per_second;
    const all = chosenSensors();
    const busy = (chosen) => chosen.sensor[direction].wire_bytes;
    const lines = all.filter((chosen) => all.length <= LOAD_LINES || busy(chosen) > 0)
        .sort((a, b) => busy(b) - busy(a)).slice(0, LOAD_LINES).sort((a, b) => a.index - b.index);
    const colours = lines.map(({colour}, i) => (all.length > LOAD_LINES ? seriesColour(i) : colour));
    const rows = rowsOf(live.load.recent(), (numbers) => lines.map(({index}) => numbers[first + index]));
    loadChart.draw({
        rows: lines.length > 0 ? rows : [],
        seriesCount: Math.max(1, lines.length),
        remark: 'wire bytes a second, over the last ten seconds',
        reading: `${formatBytes(all.reduce((sum, chosen) => sum + rateOf(chosen), 0), '/s')} in all`,
        describe: (index) => lines.map(({name}, i) => `${name} ${formatBytes(rows[index][i + 1], '/s')}`).join(', '),
        options: {colors: [...colours, seriesColour(0)], includeZero: true},
    });
    fillLegend(byId('load-legend'), [
        ...lines.map((line, i) => ({text: `${line.name} ${formatBytes(rateOf(line), '/s')}`, colour: colours[i]})),
        ...(all.length > lines.length ? [{text: `the ${lines.length} busiest of ${all.length}`}] : []),
    ]);
}

function drawTracks() {
    const names = live.tracks.map(({track}) => track).sort();
    const list = byId('track-names');
    byId('track-control').hidden = live.status.tracks === null;
    if (names.join('\n') !== Array.from(list.options, ({value}) => value).join('\n')) {
        list.replaceChildren(...names.map((name) => new Option('', name)));
    }
    byId('track').placeholder = live.wanted || '';
}

function drawFacts() {
    const {status} = live;
    const ifAny = (count) => count > 0 && formatCount(count);
    const shown = status.tracks > live.tracks.length ? ` (${live.tracks.length} shown)` : '';
    fillFacts(byId('facts'), [
        ['method', status.method], ['tracks', status.tracks !== null && formatCount(status.tracks) + shown],
        ['final rows', formatCount(status.rows)], ['bad messages', ifAny(status.bad_messages)],
        ['refusals', ifAny(status.refusals)], ['subscriber overflows', ifAny(status.subscriber_overflows)],
        ['failed reloads', ifAny(status.failed_reloads)], ['up', formatSeconds(Math.ceil(status.uptime))],
        ['version', status.version],
    ]);
}

// Left alone while they are the same, so that their text can be selected.
function drawWarnings() {
    const texts = live.status.warnings.map(({text}) => `Warning: ${text}`);
    if (texts.join('') !== byId('warnings').textContent) {
        byId('warnings').replaceChildren(...texts.map((text) => element('p', 'notice', text)));
    }
}

function draw() {
    if (live.status && !document.hidden) {
        [drawFacts, drawWarnings, drawTracks, drawStates, drawPlan, drawSensors, drawLoad].forEach((part) => part());
    }
}

function showLink(problem) {
    const since = live.answeredAt ? ` What you see is from ${live.answeredAt.wall.toLocaleString()}.` : '';
    document.body.classList.toggle('stale', Boolean(problem));
    document.title = problem ? 'Lost: fusiond' : 'fusiond';
    byId('lost').hidden = !problem;
    setText(byId('lost'), problem ? `Lost the daemon: ${problem}.${since} Trying again…` : '');
    setText(byId('link'), problem ? 'lost' : 'connected');
    byId('link').className = `lamp ${problem ? 'bad' : 'good'}`;
}

function follow(track) {
    live.wanted = track;
    byId('track').value = ''; // a text would narrow the browser's list of names to itself
    drawTracks();
}

async function fetchStatus(query) {
    const response = await fetch(`status${query}`, {signal: AbortSignal.timeout(TIMEOUT_MS)});
    if (!response.ok) {
        throw new RangeError(`it answers with HTTP status ${response.status}`);
    }
    return response.json();
}

// The user's choice, or else the first by name; null without tracks.
function trackToFollow({tracks, estimates}) {
    if (tracks === null) {
        live.wanted = null;
    } else if (live.wanted === null && estimates.length > 0) {
        live.wanted = estimates.map(({track}) => track).sort()[0];
        byId('zoom').value = 'all';
    }
    return live.wanted;
}

// Nodes send their local estimates only while someone asks, and for one track. So a hidden page does not ask, and the
// list of tracks takes a request of its own.
async function fetchAll() {
    const local = document.hidden ? '' : 'local=1';
    const hadTracks = !live.status || live.status.tracks !== null;
    const whole = await fetchStatus(hadTracks ? '' : `?${local}`);
    const tracks = whole.tracks === null ? [] : whole.estimates;
    const track = trackToFollow(whole);
    const status = track === null ? whole : await fetchStatus(`?track=${encodeURIComponent(track)}&${local}`);
    return {status, tracks, track};
}

function remember({status, tracks, track}) {
    Object.assign(live, {status, tracks, track, answeredAt: {steady: performance.now(), wall: new Date()}});
    const estimate = followedEstimate();
    if (estimate) {
        live.states.add(JSON.stringify([estimate.track, Object.keys(estimate.state)]), estimate.time,
            [...Object.values(estimate.state), ...Object.values(estimate.std)]);
    }
    const sensors = Object.values(status.sensors);
    live.load.add(JSON.stringify(Object.keys(status.sensors)), Date.now() / 1000,
        ['up', 'down'].flatMap((direction) => sensors.map((sensor) => sensor[direction].bytes_per_second)));
}

function noteFailure(error) {
    if (!live.answeredAt || performance.now() - live.answeredAt.steady > LOST_AFTER_MS) {
        showLink(error instanceof RangeError ? error.message : 'it does not answer');
    }
}

// A large system is polled less often: a round takes at most a third of the time.
async function poll() {
    const began = performance.now();
    const answer = await fetchAll().catch(noteFailure);
    try {
        if (answer) {
            remember(answer);
            showLink(null);
            draw();
        }
    } finally {
        setTimeout(poll, Math.max(POLL_MS, answer ? 2 * (performance.now() - began) : 0));
    }
}

byId('track').addEventListener('change', ({target}) => target.value !== '' && follow(target.value));
['span', 'filter', 'direction'].forEach((id) => byId(id).addEventListener('input', draw));
document.addEventListener('visibilitychange', draw);
onThemeChange(draw);
poll();
