import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each layer may import beside itself and `model`. docs/architecture.md has the picture. */
const LAYERS = {
  model: { layers: [], forbidden: ['graphql', 'got', 'fastify', 'node:http'] },
  transport: { layers: [], forbidden: ['graphql', 'fastify'] },
  scim: { layers: ['transport'], forbidden: ['graphql', 'got', 'fastify'] },
  directory: { layers: [], forbidden: ['graphql', 'got', 'fastify', 'node:http'] },
  mirror: { layers: [], forbidden: ['graphql', 'got', 'fastify', 'node:http', 'ioredis'] },
  graphql: { layers: ['directory'], forbidden: ['got', 'fastify'] },
};
const EVERYTHING = [...Object.keys(LAYERS), 'server', 'commands', 'config', 'sandbox', 'sources'];

function restrictImports(folder, allowed, packages = []) {
  const others = EVERYTHING.filter((name) => name !== folder && !allowed.includes(name));
  const message = `${folder} may import only: ${allowed.join(', ') || 'itself'}.`;
  const patterns = [{ regex: `^(\\.\\./)+(${others.join('|')})[/.]`, message }];
  return {
    files: [`src/${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { paths: packages, patterns }] },
  };
}

export default defineConfig(
  { ignores: ['**/dist/', '**/generated/', 'coverage/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }] },
  },
  { files: ['assets/**', 'examples/frontend/src/**'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  Object.entries(LAYERS).map(([folder, { layers, forbidden }]) =>
    restrictImports(folder, ['model', ...layers], forbidden),
  ),
  restrictImports('sandbox', []),
);
