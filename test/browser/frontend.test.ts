import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from '@jest/globals';
import type { Browser, Locator, Page, Request, Route } from 'playwright-core';
import { DEMO } from '../../src/sandbox/company.js';
import { START_TIMEOUT_MS, startExample, type RunningExample } from '../examples/start-example.js';
import { launchChromium, openWatchedPage } from './chromium.js';

const PAGE_SIZE = 25;

interface SentOperation {
  operationName: string;
  query?: string;
  extensions: { persistedQuery: { sha256Hash: string } };
}

let example: RunningExample;
let appUrl: string;
let gatewayUrl: string;
let authorization: string;
let browser: Browser;
let page: Page;
let problems: string[];
let sent: SentOperation[];

beforeAll(async () => {
  example = startExample('frontend');
  gatewayUrl = await example.printedUrl('Gateway');
  appUrl = await example.printedUrl('App');
  authorization = /Bearer [\w.-]+/.exec(example.output())?.[0] ?? '';
  browser = await launchChromium();
}, START_TIMEOUT_MS);

afterAll(() => Promise.all([browser?.close(), example.stop()]));

beforeEach(async () => {
  ({ page, problems } = await openWatchedPage(browser, [appUrl, gatewayUrl]));
  sent = [];
  page.on('request', (request) => {
    if (request.method() === 'POST' && !isPoll(request)) sent.push(request.postDataJSON());
  });
});

afterEach(async () => {
  await page.close();
  expect(problems).toEqual([]);
});

const isPoll = (request: Request) => request.postDataJSON()?.operationName === 'Changes';
const button = (name: string) => page.getByRole('button', { name, exact: true });
const groupLinks = () => page.getByRole('list', { name: 'All groups' }).getByRole('link');
const memberRows = () => page.getByRole('list', { name: 'Members' }).getByRole('listitem');
const openGroup = (id: string) => page.goto(`${appUrl}/#group=${id}`);

/** As one condition: a list that is empty while it loads would pass "has enough" and then "has no more". */
async function waitForCount(items: Locator, count: number): Promise<void> {
  await items
    .nth(count - 1)
    .and(items.last())
    .waitFor();
}

async function remove(row: Locator): Promise<void> {
  await row.getByRole('button').click();
  await button('Remove').click();
}

async function shownUserNames(): Promise<string[]> {
  const details = await memberRows().locator('small').allTextContents();
  return details.map((detail) => detail.replace(/.* · /, ''));
}

/** Asks the gateway directly, past the app and its cache. */
async function ask(query: string) {
  const response = await page.request.post(gatewayUrl, { data: { query }, headers: { authorization } });
  return (await response.json()).data;
}

async function storedUserNames(groupId: string, first: number): Promise<string[]> {
  const { group } = await ask(
    `{ group(id: "${groupId}") { members(first: ${first}) { nodes { user { userName } } } } }`,
  );
  return group.members.nodes.map(({ user }: { user: { userName: string } }) => user.userName);
}

test('the gateway answers the app from a second origin, and no other origin', async () => {
  expect(new URL(gatewayUrl).origin).not.toBe(appUrl);
  const allowedOrigin = async (origin: string) =>
    (await page.request.get(gatewayUrl, { headers: { origin } })).headers()['access-control-allow-origin'];
  expect(await allowedOrigin(appUrl)).toBe(appUrl);
  expect(await allowedOrigin('http://127.0.0.1:1')).toBeUndefined();

  await page.goto(appUrl);
  await waitForCount(groupLinks(), 20);
});

test('pages through groups and searches them', async () => {
  await page.goto(appUrl);
  for (const count of [40, 60]) {
    await button('More groups').click();
    await waitForCount(groupLinks(), count);
  }
  expect(new Set(await groupLinks().allTextContents()).size).toBe(60);
  expect(await button('More groups').count()).toBe(0);

  await page.getByLabel('Search groups').fill('eng');
  await waitForCount(groupLinks(), 5);
  await groupLinks().filter({ hasText: 'Engineering Platform' }).click();
  await waitForCount(memberRows(), 4);

  await page.getByLabel('Search groups').fill('no "such" group');
  await page.getByText('No group starts with “no "such" group”.').waitFor();
});

test('skips and doubles no one when members are removed between pages', async () => {
  const before = await storedUserNames(DEMO.everyoneGroupId, 3 * PAGE_SIZE);
  await openGroup(DEMO.everyoneGroupId);
  await waitForCount(memberRows(), PAGE_SIZE);

  await remove(memberRows().first());
  await waitForCount(memberRows(), PAGE_SIZE - 1);
  await button('More members').click();
  await waitForCount(memberRows(), 2 * PAGE_SIZE - 1);

  // The member whom the cursor points at.
  await remove(memberRows().last());
  await waitForCount(memberRows(), 2 * PAGE_SIZE - 2);
  await button('More members').click();
  await waitForCount(memberRows(), 3 * PAGE_SIZE - 2);

  const expected = before.filter((_, index) => index !== 0 && index !== 2 * PAGE_SIZE - 1);
  expect(await shownUserNames()).toEqual(expected);
  expect(await storedUserNames(DEMO.everyoneGroupId, expected.length)).toEqual(expected);
  await page.getByRole('main').getByText('1,998 members').waitFor();
});

test('adds a person by keyboard, and the normalized cache updates the group list with no refetch', async () => {
  await openGroup(DEMO.scratchGroupId);
  await page.getByLabel('Search groups').fill('hackathon');
  await waitForCount(groupLinks(), 1);
  await waitForCount(memberRows(), 5);
  sent = [];

  await button('Add person').press('Enter');
  await page.getByRole('dialog').locator('input:focus').waitFor();
  await page.keyboard.type(DEMO.userNames[0]);
  await waitForCount(page.getByRole('dialog').getByRole('listitem'), 1);
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');

  await page.getByText('Maya Okafor is in the group.').waitFor();
  await waitForCount(memberRows(), 6);
  expect(await shownUserNames()).toContain(DEMO.userNames[0]);
  expect(await groupLinks().textContent()).toBe('Hackathon Volunteers 6 members');
  expect(await page.locator(':focus').textContent()).toBe('Add person');
  expect(sent.map(({ operationName }) => operationName)).not.toContain('Groups');
});

test('finds one person among 2,000, sorts the matches, and removes no one unasked', async () => {
  await openGroup(DEMO.everyoneGroupId);
  await page.getByLabel('Search members').fill('okafor maya');
  await waitForCount(memberRows(), 1);
  await button('Remove Maya Okafor').click();
  await button('Cancel').click();
  expect(sent.map(({ operationName }) => operationName)).not.toContain('RemoveMember');

  await page.getByLabel('Search members').fill('okafor');
  await page.getByLabel('Order').selectOption('NAME_DESC');
  const { group } = await ask(
    `{ group(id: "${DEMO.everyoneGroupId}") { members(search: "okafor", orderBy: NAME_DESC, first: 1) { nodes { display } } } }`,
  );
  await memberRows().first().getByText(group.members.nodes[0].display).waitFor();
});

test("a person's page shows each group with its chain, a newly nested one too", async () => {
  await page.goto(appUrl);
  await button('New group').click();
  await page.getByLabel('Name').fill('Umbrella');
  await page.keyboard.press('Enter');
  await button('Add group').click();
  await page.getByLabel('Group name').fill('site rel');
  await page
    .getByRole('dialog')
    .getByRole('button', { name: /Site Reliability/ })
    .click();
  await waitForCount(memberRows(), 1);

  await page.goto(`${appUrl}/#person=${DEMO.nestedPersonId}`);
  const chainOf = (name: string) =>
    page
      .getByRole('list', { name: 'Their groups' })
      .getByRole('listitem')
      .filter({ has: page.getByRole('link', { name, exact: true }) })
      .locator('small')
      .textContent();
  expect(await chainOf('Site Reliability')).toBe('Direct member');
  expect(await chainOf('Engineering')).toBe('Through Site Reliability › Engineering Platform');
  expect(await chainOf('Umbrella')).toBe('Through Site Reliability');
});

test('an open group follows what someone else does, and the change is listed', async () => {
  const { createGroup } = await ask(
    'mutation { createGroup(input: { displayName: "Watched" }) { group { id } } }',
  );
  const change = (mutation: string) =>
    ask(
      `mutation { ${mutation}(groupId: "${createGroup.group.id}", members: [{ userName: "${DEMO.userNames[1]}" }]) { added } }`,
    );
  const hasCursor = page.waitForRequest(
    (request) => isPoll(request) && request.postDataJSON().variables.after,
  );
  await openGroup(createGroup.group.id);
  await hasCursor;
  await change('addGroupMembers');
  await memberRows().getByText('Zoë Lindström').first().waitFor();
  await change('removeGroupMembers');
  await page.getByText('No one is in this group yet.').waitFor();
  await page.getByRole('link', { name: 'Recent changes' }).click();
  await page.getByRole('list', { name: 'Recent changes' }).getByText('Zoë Lindström left').waitFor();
});

test('an owner sees their groups, and only the buttons that work', async () => {
  await openGroup(DEMO.everyoneGroupId);
  await page.getByLabel('Signed in as').selectOption({ index: 1 });
  const myGroups = page.getByRole('list', { name: 'My groups' });
  await myGroups.getByText('Hackathon Volunteers').waitFor();
  await waitForCount(memberRows(), PAGE_SIZE);
  expect(await page.getByRole('button').allTextContents()).toEqual(['More groups', 'More members']);

  await myGroups.getByText('Hackathon Volunteers').click();
  await button('Add person').click();
  await page.getByLabel('Name or email address').fill(DEMO.userNames[2]);
  await page
    .getByRole('dialog')
    .getByRole('button', { name: /Kenji Nakamura/ })
    .click();
  await page.getByText('Kenji Nakamura is in the group.').waitFor();
  expect(await button('Delete group').count()).toBe(0);
});

test('creates a group and deletes it', async () => {
  await page.goto(appUrl);
  await page.getByLabel('Search groups').fill('Zither');
  await page.getByText('No group starts with').waitFor();
  await button('New group').click();
  await page.getByLabel('Name').fill('Zither club');
  await page.keyboard.press('Enter');

  await page.getByText('No one is in this group yet.').waitFor();
  expect(await groupLinks().textContent()).toBe('Zither club 0 members');

  await button('Delete group').click();
  await button('Delete').click();
  await page.getByText('No group starts with').waitFor();
  expect(await ask('{ groups(search: "Zither") { totalCount } }')).toEqual({ groups: { totalCount: 0 } });

  await page.goBack();
  await page.getByText('This group does not exist.').waitFor();
});

test('shows userErrors and keeps the form open', async () => {
  await page.goto(appUrl);
  await button('New group').click();
  await page.getByLabel('Name').fill('x'.repeat(513));
  await button('Create').click();
  expect(await page.getByRole('dialog').getByRole('alert').textContent()).toContain('512');

  await page.keyboard.press('Escape');
  await page.getByRole('dialog').waitFor({ state: 'hidden' });
});

test('shows loading, then a failure, and recovers on a retry', async () => {
  let isHeld = false;
  const heldRequest = new Promise<Route>(
    (hold) =>
      void page.route(gatewayUrl, (route) =>
        isHeld || isPoll(route.request()) ? route.continue() : ((isHeld = true), hold(route)),
      ),
  );
  await page.goto(appUrl);
  await page.getByText('Loading…').waitFor();

  await (await heldRequest).abort();
  await page.getByRole('alert').getByText('Failed to fetch').waitFor();

  await button('Try again').click();
  await waitForCount(groupLinks(), 20);
});

test('sends only a hash once the gateway knows the query', async () => {
  await page.goto(appUrl);
  await waitForCount(groupLinks(), 20);
  sent = [];

  await page.reload();
  await waitForCount(groupLinks(), 20);
  expect(sent).toHaveLength(1);
  expect(sent[0]?.query).toBeUndefined();
  expect(sent[0]?.extensions.persistedQuery.sha256Hash).toMatch(/^[0-9a-f]{64}$/);
});
