"""Compiled code. Pipes and heads are worked on in all lanes at once; devices, tanks and controls lane by lane."""
