// Mesh cannot build a SCIM filter from directives, so users are batched by a resolver of its documented kind.
const MAX_FILTER_TERMS = 50;

const user = {
  selectionSet: '{ value }',
  resolve: (root, _, context, info) =>
    context.Scim.Query.listUsers({
      root,
      context,
      info,
      key: root.value,
      argsFromKeys: (ids) => ({ filter: ids.map((id) => `id eq "${id}"`).join(' or '), count: ids.length }),
      selectionSet: '{ Resources { id userName displayName } }',
      valuesFromResults({ Resources }, ids) {
        const users = new Map(Resources.map((found) => [found.id, found]));
        return ids.map((id) => users.get(id) ?? null);
      },
      dataLoaderOptions: { maxBatchSize: MAX_FILTER_TERMS },
    }),
};

export const gatewayConfig = {
  jit: true,
  inboundInflightRequestDeduplication: false,
  requestId: false,
  additionalResolvers: { Member: { user }, Owner: { user } },
};
