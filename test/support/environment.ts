// @apollo/gateway reports usage and probes cloud metadata addresses unless this is set before it loads.
process.env.APOLLO_TELEMETRY_DISABLED = 'true';

// Tests talk to loopback only, whatever the developer's shell is set up for.
for (const name of Object.keys(process.env)) {
  if (/^(https?_proxy|all_proxy|no_proxy|apollo_key|apollo_graph_ref)$/i.test(name)) delete process.env[name];
}
