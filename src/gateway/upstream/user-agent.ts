/** On everything that the gateway sends: workerd adds none, and firewalls refuse a request without one. */
export const USER_AGENT = "Countersign";
