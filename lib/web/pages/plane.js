// Plots of one quantity against another, on a canvas.
/* global formatTick, palette, roundStep */
/* exported Plane, boundsOf, defaultPair */

const FARTHEST_PIXEL = 1e5; // a canvas draws in single precision
const PLANE_PAIRS = [['x', 'y'], ['east', 'north'], ['e', 'n'], ['lon', 'lat']];

// The first two states whose names differ as x from y or east from north, such as px and py; or else the first two.
function defaultPair(names) {
    const lower = names.map((name) => name.toLowerCase());
    const exact = PLANE_PAIRS.map((pair) => pair.map((name) => lower.indexOf(name)));
    const alike = lower.flatMap((name, i) => PLANE_PAIRS.flatMap(([across, up]) =>
        [`^${across}`, `${across}$`].map((place) => [i, lower.indexOf(name.replace(new RegExp(place), up))])));
    return [...exact, ...alike].find(([i, k]) => i >= 0 && k >= 0 && i !== k) || [0, Math.min(1, names.length - 1)];
}

// {x, y, halfWidth, halfHeight} around some points [x, y], with a margin.
function boundsOf(points) {
    const [[x, halfWidth], [y, halfHeight]] = [0, 1].map((axis) => {
        const low = points.reduce((least, point) => Math.min(least, point[axis]), Infinity);
        const high = points.reduce((most, point) => Math.max(most, point[axis]), -Infinity);
        return [low / 2 + high / 2, 1.08 * (high / 2 - low / 2)];
    });
    return {x, y, halfWidth, halfHeight};
}

function evenTicks(middle, half, step, format = formatTick) {
    const first = Math.ceil((middle - half) / step);
    const count = Math.min(50, Math.floor((middle + half) / step) - first + 1);
    return Array.from({length: count}, (_, i) => ({at: (first + i) * step, text: format((first + i) * step)}));
}

class Plane {
    constructor(canvas, redraw) {
        Object.assign(this, {canvas, pen: canvas.getContext('2d'), left: 52});
        new ResizeObserver(redraw).observe(canvas);
    }

    clear() {
        const {canvas, pen} = this;
        canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
        canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
        pen.scale(devicePixelRatio, devicePixelRatio);
        pen.font = '11px system-ui, sans-serif';
        pen.lineJoin = 'round';
        this.labels = [];
    }

    // Draws the axes around these bounds. What follows is clipped to them.
    // `axes` is {xName, yName, equal}, and may have xTicks and yTicks, each a list of {at, text}.
    begin(bounds, axes) {
        this.clear();
        this.fit(bounds, axes.equal);
        const needed = Math.max(0, ...this.ticks(axes)[1].map(({text}) => this.pen.measureText(text).width));
        this.left = Math.max(this.left, Math.min(130, Math.ceil(needed) + (axes.yName ? 26 : 8)));
        this.fit(bounds, axes.equal);
        this.drawAxes(axes);
        this.pen.beginPath();
        this.pen.rect(this.left, 1, this.width, this.height);
        this.pen.clip();
    }

    fit({x, y, halfWidth, halfHeight}, equal) {
        this.width = Math.max(1, this.canvas.clientWidth - this.left - 1);
        this.height = Math.max(1, this.canvas.clientHeight - 37);
        const usable = (half, middle) =>
            Math.max(half || Math.max(halfWidth, halfHeight) || 1, 1e-11 * Math.abs(middle));
        const scales = [this.width / 2 / usable(halfWidth, x), this.height / 2 / usable(halfHeight, y)];
        [this.xScale, this.yScale] = equal ? scales.map(() => Math.min(...scales)) : scales; // pixels a unit
        Object.assign(this, {x, y});
    }

    ticks({xTicks, yTicks, equal}) {
        const finest = roundStep(56 / this.xScale);
        const label = formatTick((Math.ceil(this.x / finest) + 1) * finest);
        const xStep = roundStep(Math.max(56, 16 + 7 * label.length) / this.xScale);
        return [
            xTicks || evenTicks(this.x, this.width / 2 / this.xScale, xStep),
            yTicks || evenTicks(this.y, this.height / 2 / this.yScale, equal ? xStep : roundStep(40 / this.yScale)),
        ];
    }

    drawAxes(axes) {
        const {pen, left, width, height} = this;
        const [xTicks, yTicks] = this.ticks(axes);
        for (const {at, text} of xTicks) {
            const x = Math.round(this.pixel([at, this.y])[0]);
            pen.fillStyle = palette.grid;
            pen.fillRect(x, 1, 1, height);
            if (x + pen.measureText(text).width / 2 <= left + width) {
                this.write(text, x, height + 12, 'center', palette.faint);
            }
        }
        for (const {at, text} of yTicks) {
            const y = Math.round(this.pixel([this.x, at])[1]);
            pen.fillStyle = palette.grid;
            pen.fillRect(left, y, width, 1);
            this.write(text, left - 6, Math.max(6, y), 'right', palette.faint);
        }
        pen.strokeStyle = palette.line;
        pen.strokeRect(left + 0.5, 0.5, width, height + 1);
        this.write(axes.xName, left + width / 2, height + 29, 'center', palette.text);
        pen.save();
        pen.rotate(-Math.PI / 2);
        this.write(axes.yName || '', -height / 2, 7, 'center', palette.text);
        pen.restore();
    }

    pixel([x, y]) {
        return [this.left + this.width / 2 + (x - this.x) * this.xScale,
            1 + this.height / 2 - (y - this.y) * this.yScale];
    }

    write(text, x, y, textAlign, fillStyle) {
        Object.assign(this.pen, {textAlign, fillStyle, textBaseline: 'middle'}).fillText(text, x, y);
    }

    // Beside a point, on the side that has the room; unless it would cover another label.
    label(point, text, colour) {
        const [x, y] = this.pixel(point);
        const {width} = this.pen.measureText(text);
        const from = x + 8 + width < this.left + this.width ? x + 8 : x - 8 - width;
        if (!this.labels.some((other) => Math.abs(other.y - y) < 11 && other.from < from + width && from < other.to)) {
            this.labels.push({from, to: from + width, y});
            this.write(text, from, y, 'left', colour);
        }
    }

    line(points, strokeStyle, lineWidth = 1.5) {
        const pen = Object.assign(this.pen, {strokeStyle, lineWidth});
        pen.beginPath();
        points.forEach((point) => pen.lineTo(...this.pixel(point)));
        pen.stroke();
    }

    dot(point, colour, radius = 2.5, hollow = false) {
        const pen = Object.assign(this.pen, {strokeStyle: colour, fillStyle: hollow ? palette.panel : colour});
        pen.lineWidth = 1.5;
        pen.beginPath();
        pen.arc(...this.pixel(point), radius, 0, 2 * Math.PI);
        pen.fill();
        pen.stroke();
    }

    // The 2σ ellipse of a covariance [xx, xy, yy]. Its axes are the eigenvectors of that covariance in pixels.
    ellipse(centre, [xx, xy, yy], colour, filled = false) {
        const [a, b, c] = [xx * this.xScale ** 2, -xy * this.xScale * this.yScale, yy * this.yScale ** 2];
        const major = (a + c) / 2 + Math.hypot((a - c) / 2, b);
        const minor = major > 0 ? Math.max(0, a / major * c - b / major * b) : 0;
        const radii = [major, minor].map((variance) => Math.min(2 * Math.sqrt(variance), FARTHEST_PIXEL));
        const [x, y] = this.pixel(centre);
        if (!(Math.hypot(x, y) < FARTHEST_PIXEL / 2)) {
            return;
        }
        const pen = Object.assign(this.pen, {strokeStyle: colour, fillStyle: colour, lineWidth: filled ? 2 : 1.25});
        pen.beginPath();
        pen.ellipse(x, y, ...radii, Math.atan2(2 * b, a - c) / 2, 0, 2 * Math.PI);
        pen.stroke();
        if (filled) {
            pen.globalAlpha = 0.18;
            pen.fill();
            pen.globalAlpha = 1;
        }
        this.dot(centre, colour, filled ? 2.5 : 1.5);
    }
}
