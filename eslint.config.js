import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const forbidImports = (folder, layers, packages = []) => ({
  files: [`src/${folder}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        paths: packages,
        patterns: [
          {
            regex: `^(\\.\\./)+(${layers.join('|')})/`,
            message: 'Imports run one way: server → graphql → directory → scim. The sandbox stands apart.',
          },
        ],
      },
    ],
  },
});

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
  forbidImports('graphql', ['server', 'sandbox'], ['got', 'fastify']),
  forbidImports('directory', ['server', 'graphql', 'sandbox'], ['graphql', 'got', 'fastify', 'node:http']),
  forbidImports('scim', ['server', 'graphql', 'directory', 'sandbox'], ['graphql', 'fastify']),
  forbidImports('sandbox', ['server', 'graphql', 'directory', 'scim']),
);
