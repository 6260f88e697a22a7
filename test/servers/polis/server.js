// Ory Polis's directory sync, in memory, behind node:http as its own routes put it.
import { randomUUID } from 'node:crypto';
import polis from '@boxyhq/saml-jackson';
import { readJson, serve } from '../serve.js';

const PAGE_LIMIT = 50;

const { directorySyncController: sync } = await polis.controllers({
  externalUrl: 'http://127.0.0.1',
  samlPath: '/saml',
  noAnalytics: true,
  db: { engine: 'mem' },
  logger: { info() {}, warn() {}, error() {} },
});

async function everyPage(read) {
  const items = [];
  for (let page; (page = (await read({ pageOffset: items.length, pageLimit: PAGE_LIMIT })).data).length > 0;)
    items.push(...page);
  return items;
}

await serve(async () => {
  const [tenant, product] = [randomUUID(), 'tests'];
  const { data: directory } = await sync.directories.create({
    tenant,
    product,
    name: 'Tests',
    type: 'generic-scim-v2',
  });
  return {
    basePath: '/scim/v2',
    async handle(request, response) {
      const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
      const [resourceType = '', resourceId] = pathname.split('/').slice(3).map(decodeURIComponent);
      const number = (name) => (searchParams.has(name) ? Number(searchParams.get(name)) : undefined);
      const { status, data } = await sync.requests
        .handle({
          method: request.method,
          body: await readJson(request),
          directoryId: directory.id,
          apiSecret: directory.scim.secret,
          resourceType,
          resourceId,
          query: {
            count: number('count'),
            startIndex: number('startIndex'),
            filter: searchParams.get('filter') ?? undefined,
          },
        })
        .catch(() => ({ status: 500, data: {} }));
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(data));
    },
    async membersByGroup() {
      const groups = sync.groups.setTenantAndProduct(tenant, product);
      const membersOf = (groupId) => everyPage((page) => groups.getGroupMembers({ groupId, ...page }));
      const all = await everyPage((page) => groups.getAll({ directoryId: directory.id, ...page }));
      return Promise.all(
        all.map(async ({ id }) => [id, (await membersOf(id)).map((member) => member.user_id)]),
      );
    },
  };
});
