import { availableParallelism } from 'node:os';

const shared = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  modulePathIgnorePatterns: ['<rootDir>/(bench|examples|dist|test/servers/[^/]+)/'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023' } }] },
  setupFiles: ['<rootDir>/test/support/environment.ts'],
};

// These are slow, or need more than `npm install` brings, so .ci/run starts them and `npm test` does not.
const separate = ['browser', 'contract', 'examples', 'package', 'redis', 'servers', 'slow'];

export default {
  testTimeout: 60_000,
  // Jest would leave a core free, but these tests spend much of their time waiting.
  maxWorkers: Math.min(4, availableParallelism()),
  // A worker keeps the modules of every file that it ran, and on a busy machine Node needs more than
  // Jest's half second to free them. A timer or socket that is left open still gets the warning.
  workerGracefulExitTimeout: 15_000,
  projects: [
    {
      ...shared,
      displayName: 'core',
      testMatch: ['<rootDir>/test/**/*.test.ts'],
      testPathIgnorePatterns: [...separate, 'postgres'].map((name) => `<rootDir>/test/${name}/`),
    },
    // The tests of the store once more, on a real PostgreSQL.
    {
      ...shared,
      displayName: 'postgres',
      testMatch: ['<rootDir>/test/{store,postgres}/*.test.ts'],
      globals: { STORE_ENGINE: 'postgres' },
      globalSetup: '<rootDir>/test/postgres/server.js',
      globalTeardown: '<rootDir>/test/postgres/stop-server.js',
    },
    ...separate.map((name) => ({
      ...shared,
      displayName: name,
      testMatch: [`<rootDir>/test/${name}/*.test.ts`],
    })),
  ],
};
