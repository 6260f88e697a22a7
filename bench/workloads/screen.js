import { CONTENDERS } from '../harness/contenders.js';
import { figure, paragraphs, table, targetTable, withSpread } from '../harness/markdown.js';
import { median } from '../harness/statistics.js';
import { ORGANIZATIONS } from '../upstream/organizations.js';
import { groupsWithPeople } from './questions.js';
import { race, RACE_COLUMNS, raceRow } from './race.js';

const organization = ORGANIZATIONS.screen;
const COLUMNS = [...RACE_COLUMNS, 'Lone query, ms', 'Round trips'];
const MIN_CALL_SAVING = 20;
const MAX_ROUND_TRIPS = 5;

const roundTrips = ({ loneTimes }) => median(loneTimes) / organization.latencyMs;

export async function run(track) {
  const question = groupsWithPeople(organization);
  const results = await race(track, { workload: 'screen', organization, question, loneQueries: 3 });
  const rows = track.options.only
    .filter((name) => name !== 'got' && name !== 'casbin')
    .map((name) => {
      const result = results[name];
      return result
        ? [...raceRow(result), withSpread(result.loneTimes), figure(roundTrips(result))]
        : [CONTENDERS[name].title, ...COLUMNS.slice(1).map(() => 'n/a')];
    });
  return paragraphs(
    '## Screen: 50 groups × 20 members, with users and owners',
    `${organization.people.length} distinct people. A round trip is the upstream's latency, ` +
      `${organization.latencyMs} ms. n/a: it cannot join users to members.`,
    table(COLUMNS, rows),
    results.gateway && targetTable(targets(results.gateway)),
  );
}

function targets(gateway) {
  const unbatchedCalls = 1 + organization.people.length;
  const saving = unbatchedCalls / gateway.calls;
  return [
    {
      target: `≥ ${MIN_CALL_SAVING}× fewer calls than one per user (${unbatchedCalls})`,
      measured: `${figure(saving)}×`,
      met: saving >= MIN_CALL_SAVING,
    },
    {
      target: `A lone query in ≤ ${MAX_ROUND_TRIPS} round trips`,
      measured: figure(roundTrips(gateway)),
      met: roundTrips(gateway) <= MAX_ROUND_TRIPS,
    },
  ];
}
