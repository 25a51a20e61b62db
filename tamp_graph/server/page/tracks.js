// A plan as each robot's way through space and time.

/** By robot: `frames`, which are points with a time `t`; `drives`, as [from, to] in seconds; and `stops`.
 *  Null if the plan does not fit the map, as one from before a rebuild may not. */
export function tracksOf(plan, site) {
  const tracks = Object.entries(plan.robots).map(([name, route]) => [name, trackOf(route, name, site)]);
  return tracks.length && tracks.every(([, track]) => track) ? new Map(tracks) : null;
}

function trackOf({ path, stops, times }, name, site) {
  const speed = site.robots.find((robot) => robot.name === name)?.speed ?? 1;
  if (!path.every((position) => site.point(position))) return null;
  const ready = new Map(stops.map((stop) => [stop.step, stop.leave]));
  const [frames, drives] = [[{ ...site.point(path[0]), t: 0 }], []];
  for (let step = 0; step < path.length - 1; step++) {
    const move = site.move(path[step], path[step + 1], speed);
    if (!move) return null;
    const earliest = Math.max(frames.at(-1).t, ready.get(step) ?? 0);
    const leaves = times ? Math.max(earliest, times[step + 1] - move.seconds) : earliest;
    frames.push(...timed(move.points, leaves, move.seconds));
    if (leaves - (drives.at(-1)?.[1] ?? -1) > 1e-3) drives.push([leaves]);
    drives.at(-1)[1] = leaves + move.seconds;
  }
  return { frames, drives, stops: stops.map((stop) => ({ ...stop, at: site.point(path[stop.step]) })) };
}

function timed(points, start, seconds) {
  let length = 0;
  const along = points.map((at, n) => (length += n && (Math.hypot(at.x - points[n - 1].x, at.y - points[n - 1].y) || 1e-9)));
  return points.map((point, n) => ({ ...point, t: start + (seconds * along[n]) / length }));
}

export function pointOn({ frames }, time) {
  const next = frames.findIndex((frame) => frame.t > time);
  if (next < 1) return frames.at(next);
  const [from, to] = [frames[next - 1], frames[next]];
  const share = (time - from.t) / (to.t - from.t);
  return { x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y), floor: (share < 0.5 ? from : to).floor };
}
