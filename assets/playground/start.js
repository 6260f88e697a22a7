const endpoint = location.origin + location.pathname;
const tabs = await (await fetch('playground/tabs.json')).json();

window.GraphQLPlayground.init(document.getElementById('root'), {
  endpoint,
  tabs: tabs.map((tab) => ({ ...tab, endpoint })),
  settings: {
    'schema.polling.enable': false,
    'schema.disableComments': false,
    'tracing.tracingSupported': false,
  },
});
