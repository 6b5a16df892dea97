"""From a network to draws: exactly where a formula exists, and otherwise by sampling."""
