import { fileURLToPath } from 'node:url';
import { defineConfig } from '@graphql-mesh/compose-cli';
import { loadOpenAPISubgraph } from '@omnigraph/openapi';

export const composeConfig = defineConfig({
  subgraphs: [
    {
      sourceHandler: loadOpenAPISubgraph('Scim', {
        source: fileURLToPath(new URL('../scim.openapi.json', import.meta.url)),
        endpoint: '{env.SCIM_URL}',
        operationHeaders: { authorization: '{context.headers.authorization}' },
      }),
    },
  ],
  additionalTypeDefs: `
    extend type Member { user: User }
    extend type Owner { user: User }
  `,
});
