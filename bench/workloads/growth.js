import { figure, paragraphs, targetTable } from '../harness/markdown.js';
import { median } from '../harness/statistics.js';
import { ORGANIZATIONS } from '../upstream/organizations.js';
import { loneTable, timeAlone } from './lone.js';
import { peakTarget } from './memory.js';
import { groupsWithMembers } from './questions.js';

const MAX_TIME_RATIO = 12;

const sizeOf = ({ groups }) => `${groups.length} groups × ${groups[0].members.length} members`;

export async function run(track) {
  if (!track.options.only.includes('gateway')) return '';
  const { base, moreGroups, moreMembers } = ORGANIZATIONS;
  const questions = Object.fromEntries(
    [base, moreGroups, moreMembers].map((sized) => [sizeOf(sized), groupsWithMembers(sized)]),
  );
  const { results, peak } = await timeAlone(track, { workload: 'growth', organization: base, questions });
  const [baseTime, groupsTime, membersTime] = results.map(({ times }) => median(times));
  return paragraphs(
    '## Growth: ten times the groups or the members',
    'The gateway alone, one query at a time.',
    loneTable(results),
    targetTable([
      timeTarget('groups', groupsTime / baseTime),
      timeTarget('members', membersTime / baseTime),
      peakTarget(peak),
    ]),
  );
}

const timeTarget = (what, ratio) => ({
  target: `Ten times the ${what} in ≤ ${MAX_TIME_RATIO}× the time`,
  measured: `${figure(ratio)}×`,
  met: ratio <= MAX_TIME_RATIO,
});
