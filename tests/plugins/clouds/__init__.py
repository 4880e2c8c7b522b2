"""Mock clouds that run under the real plugins. They open no connection and hold no credentials."""
