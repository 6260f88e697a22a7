export { isTimeToYield, runInSteps, type Steps } from '../model/steps.js';
