import { figure, paragraphs } from '../harness/markdown.js';
import { ORGANIZATIONS, uuidOf } from '../upstream/organizations.js';
import { loneTable, timeAlone } from './lone.js';
import { graphql } from './questions.js';

const organization = ORGANIZATIONS.nested;
const { groups, people } = organization;
const PAGE_SIZE = 100;

const askRoot = (field) => ({ gateway: graphql(`{ group(id: "${groups[0].id}") { ${field} } }`) });

const transitiveMembers = {
  requests: askRoot(`transitiveMembers(type: USER, first: ${PAGE_SIZE}) { totalCount nodes { id } }`),
  normalize: ({ transitiveMembers: { totalCount, nodes } }) => [totalCount, nodes.length],
  expected: [people.length, PAGE_SIZE],
};

const hasMember = (id, expected) => ({
  requests: askRoot(`hasMember(id: "${id}", transitive: true)`),
  normalize: (group) => group.hasMember,
  expected,
});

export async function run(track) {
  if (!track.options.only.includes('gateway')) return '';
  const questions = {
    '`transitiveMembers` with `totalCount`': transitiveMembers,
    '`hasMember(transitive: true)`, at the deepest level': hasMember(people.at(-1).id, true),
    '`hasMember(transitive: true)`, not a member': hasMember(uuidOf('a stranger'), false),
  };
  const { results, peak } = await timeAlone(track, { workload: 'nested', organization, questions });
  return paragraphs(
    `## Nested: ${groups.length - 1} groups, 5 deep, ${figure(people.length)} people`,
    'The gateway alone, one query at a time, with no upstream latency. Four groups have over 1,000 members.',
    loneTable(results),
    `Peak memory: ${figure(peak)} MB.`,
  );
}
