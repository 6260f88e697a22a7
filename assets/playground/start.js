const PLAYGROUND_STATE = 'graphql-playground';
const OFFERED_EXAMPLES = 'scim-groups-gateway-examples';

const endpoint = location.origin + location.pathname;
const examples = await (await fetch('playground/tabs.json')).text();

// Given tabs, Playground discards the visitor's own, with their headers and history.
// So it gets them on a first visit, and again only when the examples have changed.
const hasExamples =
  localStorage.getItem(OFFERED_EXAMPLES) === examples &&
  localStorage.getItem(PLAYGROUND_STATE)?.includes(JSON.stringify(endpoint));
localStorage.setItem(OFFERED_EXAMPLES, examples);

// A link's `?query=` would discard them too.
history.replaceState(null, '', endpoint);

window.GraphQLPlayground.init(document.getElementById('root'), {
  endpoint,
  tabs: hasExamples ? undefined : JSON.parse(examples).map((tab) => ({ ...tab, endpoint })),
  settings: {
    'schema.polling.enable': false,
    'schema.disableComments': false,
    'tracing.tracingSupported': false,
  },
});
