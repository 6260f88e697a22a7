// The data behind each workload. The same on every run, so that replies can be checked against it.
import { createHash } from 'node:crypto';

export function uuidOf(name) {
  const hex = createHash('sha256').update(name).digest('hex');
  return [
    hex.slice(0, 8),
    hex.slice(8, 12),
    `4${hex.slice(13, 16)}`,
    `8${hex.slice(17, 20)}`,
    hex.slice(20, 32),
  ].join('-');
}

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

const person = (index) => ({
  type: 'user',
  id: uuidOf(`person ${index}`),
  displayName: `Person Number ${index}`,
  userName: `person.${index}@example.com`,
});

const group = (index, members, owners) => ({
  type: 'group',
  id: uuidOf(`group ${index}`),
  displayName: `Project Team ${index}`,
  members,
  owners,
});

function flat(name, { groups, members, people: headcount, latencyMs = 0 }) {
  const people = times(headcount, person);
  const slice = (start, count) => times(count, (offset) => people[(start + offset) % headcount]);
  return {
    id: uuidOf(name),
    latencyMs,
    people,
    groups: times(groups, (index) => group(index, slice(index * members, members), slice(index * 7, 2))),
  };
}

/** A root with 200 groups below it. Those of the first level are too long to come inline. */
function nested(name) {
  const groupsByLevel = [4, 10, 26, 60, 100];
  const people = [];
  const hire = () => people[people.push(person(people.length)) - 1];
  const groups = [group(0, [], [])];
  let parents = [...groups];
  for (const [level, count] of groupsByLevel.entries()) {
    const children = times(count, (index) =>
      group(groups.length + index, times(level === 0 ? 1080 : 80, hire), []),
    );
    children.forEach((child, index) => parents[index % parents.length].members.push(child));
    groups.push(...children);
    parents = children;
  }
  return { id: uuidOf(name), latencyMs: 0, people, groups };
}

export const ORGANIZATIONS = {
  large: flat('large', { groups: 100, members: 50, people: 2000 }),
  screen: flat('screen', { groups: 50, members: 20, people: 500, latencyMs: 50 }),
  base: flat('base', { groups: 50, members: 40, people: 2000 }),
  moreGroups: flat('more groups', { groups: 500, members: 40, people: 2000 }),
  moreMembers: flat('more members', { groups: 50, members: 400, people: 2000 }),
  nested: nested('nested'),
};
