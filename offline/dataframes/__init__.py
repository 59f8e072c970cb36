"""Results as pandas tables. Only this folder needs pandas, which is optional."""
