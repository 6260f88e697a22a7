import { describeBehaviour } from '../support/behaviour.js';
import { useRealServer } from '../support/real-server.js';
import { startGateway } from '../support/world.js';

const startDirectory = useRealServer('better-auth', 22);

describeBehaviour(
  async (options) => {
    const directory = await startDirectory();
    const headers = { authorization: `Bearer ${directory.token}` };
    return { ...directory, ...(await startGateway({ ...directory.settings, ...options }, headers)) };
  },
  ['sorting', 'nesting', 'versions', 'bulk'],
);
