// The dashboard's plan view: the fused and the local estimates of two states, or of the only one.
/* global Plane, boundsOf, byId, defaultPair, fillLegend, fillSelect, palette, setText */
/* exported PlanView */

// In sizes of the fused ellipse: the widest close-up, and the reach of a local ellipse that is too large to widen it.
const WIDEST_VIEW = 16;
const ENORMOUS = 25;
const NAMED_LOCALS = 8;

// An estimate of /status, seen in two of its states.
function project(estimate, [i, k]) {
    const means = Object.values(estimate.state);
    const p = estimate.covariance;
    return {centre: [means[i], means[k]], covariance: [p[i][i], p[i][k], p[k][k]]};
}

// How far its 2σ ellipse reaches from a point, along each axis.
function reach({centre, covariance}, from) {
    return [0, 1].map((axis) => Math.abs(centre[axis] - from[axis]) + 2 * Math.sqrt(covariance[2 * axis]));
}

function corners(seen) {
    const half = reach(seen, seen.centre);
    return [-1, 1].map((sign) => seen.centre.map((middle, axis) => middle + sign * half[axis]));
}

const shortened = (name) => (name.length > 16 ? `${name.slice(0, 15)}…` : name);

class PlanView {
    constructor(redraw, pickTrack) {
        Object.assign(this, {names: [], half: [0, 0], others: [], axes: [byId('across'), byId('up')]});
        this.plane = new Plane(byId('plan'), redraw);
        byId('plan-controls').addEventListener('change', () => {
            this.half = [0, 0];
            redraw();
        });
        byId('plan').addEventListener('click', ({offsetX, offsetY}) => {
            const distance = ({centre}) =>
                Math.hypot(...this.plane.pixel(centre).map((at, i) => at - [offsetX, offsetY][i]));
            const [nearest] = this.others.filter((seen) => distance(seen) < 16)
                .sort((a, b) => distance(a) - distance(b));
            if (nearest) {
                pickTrack(nearest.name);
            }
        });
    }

    offer(names) {
        if (names.join() !== this.names.join()) {
            this.names = names;
            defaultPair(names).forEach((index, axis) => fillSelect(this.axes[axis], names, index));
            setText(byId('plan-title'), names.length > 1 ? 'Plan view' : 'Local and fused');
        }
        byId('plan-controls').hidden = names.length < 2;
    }

    // `locals` are {name, colour, estimate}, `trail` the past means, and `tracks` the estimates of all tracks at hand.
    draw(estimate, locals, trail, tracks) {
        const any = estimate || tracks[0];
        this.offer(any ? Object.keys(any.state) : this.names);
        this.others = [];
        if (!any || (!estimate && this.names.length === 1)) {
            this.plane.clear();
            fillLegend(byId('plan-legend'), []);
            return;
        }
        const pair = this.axes.map((select) => select.selectedIndex);
        const fused = estimate && project(estimate, pair);
        const seen = locals.map((local) => Object.assign(project(local.estimate, pair), local));
        if (this.names.length === 1) {
            this.drawIntervals(fused, seen);
            return;
        }
        this.others = tracks.filter((other) => !estimate || other.track !== estimate.track)
            .map((other) => Object.assign(project(other, pair), {name: other.track}));
        this.drawEllipses(pair, fused, fused ? seen : [], trail.map((means) => pair.map((index) => means[index])));
    }

    // Centred on the fused estimate. The scale holds still until the ellipses outgrow it, or shrink to half of it.
    closeUp(fused, locals, equal) {
        const own = reach(fused, fused.centre);
        const reaches = locals.map((local) => reach(local, fused.centre));
        this.half = own.map((half, axis) => {
            const size = equal ? Math.max(...own) : half;
            const limit = Math.max(ENORMOUS * size, 1.5 * this.half[axis]);
            const widest = Math.max(2 * half, ...reaches.map((far) => (far[axis] <= limit ? far[axis] : 0)));
            const needed = Math.min(widest, WIDEST_VIEW * size);
            return needed > this.half[axis] || needed < this.half[axis] / 2 ? 1.15 * needed : this.half[axis];
        });
        return {x: fused.centre[0], y: fused.centre[1], halfWidth: this.half[0], halfHeight: this.half[1]};
    }

    drawEllipses(pair, fused, locals, trail) {
        const {plane, others} = this;
        const equal = byId('equal').checked;
        const zoom = byId('zoom').value;
        const bounds = fused && zoom !== 'all' ? this.closeUp(fused, zoom === 'close' ? locals : [], equal) :
            boundsOf([...trail, ...[...others, ...(fused ? [fused] : [])].flatMap(corners)]);
        plane.begin(bounds, {xName: this.names[pair[0]], yName: this.names[pair[1]], equal});
        for (const other of others) {
            plane.ellipse(other.centre, other.covariance, palette.faint);
            plane.label(other.centre, others.length <= 30 ? shortened(other.name) : '', palette.faint);
        }
        plane.pen.globalAlpha = 0.5;
        plane.line(trail, palette.fused, 1);
        plane.pen.globalAlpha = locals.length > NAMED_LOCALS ? 0.4 : 1;
        locals.forEach((local) => plane.ellipse(local.centre, local.covariance, local.colour));
        plane.pen.globalAlpha = 1;
        if (fused) {
            plane.ellipse(fused.centre, fused.covariance, palette.fused, true);
        }
        const shown = [plane.width / 2 / plane.xScale, plane.height / 2 / plane.yScale];
        const fits = (local) => reach(local, [plane.x, plane.y]).every((far, axis) => far <= shown[axis]);
        const named = locals.length > NAMED_LOCALS ? [{text: `${locals.length} local estimates`}] :
            locals.map((local) => ({text: local.name + (fits(local) ? '' : ' (cut off)'), colour: local.colour}));
        fillLegend(byId('plan-legend'), [{text: 'fused, 2σ', colour: palette.fused}, ...named,
            ...(others.length > 0 ? [{text: 'other tracks: click one to follow it', colour: palette.faint}] : [])]);
    }

    drawIntervals(fused, locals) {
        const {plane} = this;
        const rows = [Object.assign({name: 'fused', colour: palette.fused}, fused), ...locals.slice(0, 15)];
        const {x, halfWidth} = this.closeUp(fused, locals, false);
        plane.begin({x, halfWidth, y: (1 - rows.length) / 2, halfHeight: (rows.length + 1) / 2},
            {xName: this.names[0], yTicks: rows.map(({name}, i) => ({at: -i, text: shortened(name)}))});
        const within = (at) => Math.max(x - 2 * halfWidth, Math.min(x + 2 * halfWidth, at));
        plane.pen.globalAlpha = 0.12;
        plane.line([[x, 1], [x, -rows.length]], palette.fused, 4 * Math.sqrt(fused.covariance[0]) * plane.xScale);
        plane.pen.globalAlpha = 1;
        rows.forEach((row, i) => {
            plane.line(corners(row).map(([end]) => [within(end), -i]), row.colour, i === 0 ? 3 : 2);
            plane.dot([within(row.centre[0]), -i], row.colour, 3.5);
        });
        const more = locals.length + 1 - rows.length;
        fillLegend(byId('plan-legend'), [{text: `Each estimate ± 2σ${more > 0 ? `; ${more} are not shown` : ''}`}]);
    }
}
