//! WebFinger, OAuth and the Mastodon API.
