// A second subgraph. It stores only the ids of groups and the addresses of people, and adds `Group.channels`.
import { readFileSync } from 'node:fs';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';
import { serve } from './serve.js';

// Groups of the demo directory: see docs/sandbox.md.
const ALL_EMPLOYEES = 'e7e41f0e-3b5a-4d08-9c61-52a7d0c4f901';
const HACKATHON_VOLUNTEERS = '5c2a7c40-61fe-4a97-b3d5-8e04c9b1d703';

const CHANNELS = [
  { name: 'announcements', groupId: ALL_EMPLOYEES, moderator: 'maya.okafor@example.com' },
  { name: 'hackathon', groupId: HACKATHON_VOLUNTEERS, moderator: 'zoe.lindstrom@example.com' },
  { name: 'watercooler', groupId: ALL_EMPLOYEES, moderator: 'has.left@example.com' },
];

const resolvers = {
  Query: { channels: () => CHANNELS },
  Channel: {
    audience: ({ groupId }) => ({ id: groupId }),
    moderator: ({ moderator }) => ({ userName: moderator }),
  },
  Group: { channels: ({ id }) => CHANNELS.filter(({ groupId }) => groupId === id) },
};

export function serveChannels() {
  const typeDefs = parse(readFileSync(new URL('channels.graphql', import.meta.url), 'utf8'));
  return serve({ schema: buildSubgraphSchema({ typeDefs, resolvers }) }, 0);
}
