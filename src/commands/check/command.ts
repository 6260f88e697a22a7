import { pino } from 'pino';
import { Report, type Finding } from './report.js';
import { checkReads } from './reads.js';
import { checkWrites } from './writes.js';
import { readSettings, SettingsError } from '../../config/read.js';
import type { GatewayOptions } from '../../config/settings.js';
import { Usage } from '../../model/usage.js';
import type { ScimSession } from '../../scim/session.js';
import { connectToDirectory } from '../../sources.js';
import { createMetrics } from '../../server/metrics.js';

const MARKS: Record<Finding['status'], string> = {
  ok: 'ok  ',
  note: 'note',
  failed: 'FAIL',
  skipped: 'skip',
};

export async function check(
  readOptions: () => GatewayOptions,
  flags: { write: boolean; json: boolean },
): Promise<void> {
  const report = new Report(flags.json ? undefined : print);
  try {
    await examine(readOptions(), flags.write, report);
  } catch (error) {
    if (!(error instanceof SettingsError)) throw error;
    for (const problem of error.problems) report.add('settings', 'failed', problem);
  }
  const { ok, findings } = report;
  if (flags.json) console.log(JSON.stringify({ ok, findings }, null, 2));
  else console.log(ok ? '\nThe settings work.' : '\nThe check failed: see the lines marked FAIL.');
  if (!ok) process.exitCode = 1;
}

async function examine(options: GatewayOptions, write: boolean, report: Report): Promise<void> {
  const settings = readSettings(options, 'check');
  const connection = await connectToDirectory(
    { ...settings, CACHE_TTL_SECONDS: 0 },
    pino({ level: 'silent' }),
    createMetrics(),
  );
  try {
    const { heldCredential: credential, orgId } = connection;
    if (!credential) {
      const advice = 'Set SCIM_TOKEN for this command, to a token like those that your callers will send.';
      return report.add('credential', 'failed', 'There is no credential to check with.', advice);
    }
    reportSettings(options, settings.SCIM_PROVIDER, report);
    // A session for each step, so that each has a whole deadline.
    const newSession = (): ScimSession =>
      connection.openSession({ credential, orgId, requestId: 'check', usage: new Usage() });
    const sample = await checkReads(newSession, report);
    if (write && sample) await checkWrites(newSession, sample.userIds, report);
    else if (write) report.add('writes', 'skipped', 'Nothing was written, because groups cannot be read.');
  } finally {
    await connection.close();
  }
}

function reportSettings(options: GatewayOptions, provider: string, report: Report): void {
  try {
    readSettings(options);
    report.add(
      'settings',
      'ok',
      `The provider is ${provider === 'sandbox' ? 'the sandbox, which holds demo data' : provider}.`,
    );
  } catch (error) {
    // A token set only for this command is not a mistake.
    for (const problem of (error as SettingsError).problems)
      report.add('settings', 'note', 'Enough for this check, but not for serving.', problem);
  }
}

function print({ name, status, detail, advice }: Finding): void {
  console.log(`${MARKS[status]}  ${name}: ${detail}${advice ? `\n      ${advice}` : ''}`);
}
