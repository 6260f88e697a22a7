import type { CodegenConfig } from '@graphql-codegen/cli';

export default {
  schema: '../../dist/schema.graphql',
  documents: 'src/operations.graphql',
  generates: {
    'src/generated/': {
      preset: 'client',
      presetConfig: { fragmentMasking: false },
      config: { useTypeImports: true, enumsAsTypes: true, scalars: { DateTime: 'string', JSON: 'unknown' } },
    },
  },
} satisfies CodegenConfig;
