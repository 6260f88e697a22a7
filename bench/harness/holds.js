// Loaded into the gateway with --import. At each SIGUSR2 it writes the event loop's longest pause since the last.
// A pause in which the process used no processor was the machine's doing, so the longest by that measure is given too.
import { renameSync, writeFileSync } from 'node:fs';

function now() {
  const { user, system } = process.cpuUsage();
  return { wall: performance.now(), cpu: (user + system) / 1000 };
}

let last = now();
let longest = { wall: 0, cpu: 0 };

function look() {
  const time = now();
  const wall = time.wall - last.wall;
  // The collector's threads can add up to more than the time that passed.
  const cpu = Math.min(wall, time.cpu - last.cpu);
  longest = { wall: Math.max(longest.wall, wall), cpu: Math.max(longest.cpu, cpu) };
  last = time;
}

setInterval(look, 2).unref();
process.on('SIGUSR2', () => {
  look();
  writeFileSync('holds.part', JSON.stringify(longest));
  renameSync('holds.part', 'holds.json');
  longest = { wall: 0, cpu: 0 };
});
