import { cacheExchange, Client, fetchExchange } from '@urql/core';
import { MEMBERS } from './members-query.js';

export async function membersWithUrql(url, id) {
  const client = new Client({ url, exchanges: [cacheExchange, fetchExchange] });
  const members = [];
  for (let after = null; ;) {
    const { data, error } = await client.query(MEMBERS, { id, after });
    if (error) throw error;
    const { edges, pageInfo } = data.group.members;
    members.push(...edges.map(({ node }) => node));
    if (!pageInfo.hasNextPage) return members;
    after = pageInfo.endCursor;
  }
}
