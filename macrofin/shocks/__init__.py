"""The `Shock` interface, and every built-in shock and policy."""
