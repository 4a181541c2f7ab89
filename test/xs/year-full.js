import { year } from "./year-scenario.js";

export const fullYear = () => year(520_000, 1_000_000);
