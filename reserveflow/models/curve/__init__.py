"""The whole reserve demand curve: section 6 and appendix B of the reserve-demand paper."""
