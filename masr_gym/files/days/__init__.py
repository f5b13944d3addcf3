"""The reader of users' active days: file -> cells -> table -> days."""
