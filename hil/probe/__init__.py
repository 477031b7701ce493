"""The instrument in our patch: it excites each loop of the cascade, and logs every step of it. Any tune can use it."""
